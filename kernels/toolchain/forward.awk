# Writes FORWARD(name, (parameters), (arguments)) for each function that forward.c does not define.
# The input is cuda.h after the preprocessor, so names have their versions, as in cuMemAlloc_v2.
BEGIN { RS = ";" }

{ gsub(/[ \t\n]+/, " ") }

match($0, /CUresult cu[A-Z][A-Za-z0-9_]* ?\([^()]*\)/) {
	split(substr($0, RSTART, RLENGTH), parts, /[()]/)
	name = parts[1]
	gsub(/^CUresult | /, "", name)
	if (name ~ /^cu(Init|GetErrorName|GetErrorString)$/ || seen[name]++) next

	arguments = ""
	count = parts[2] == "void" ? 0 : split(parts[2], parameters, ",")
	for (i = 1; i <= count; i++) {
		sub(/ $/, "", parameters[i])
		sub(/.*[ *]/, "", parameters[i])
		arguments = arguments (i > 1 ? ", " : "") parameters[i]
	}
	printf "FORWARD(%s, (%s), (%s))\n", name, parts[2], arguments
}
