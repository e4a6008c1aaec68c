package arrays

import (
	"fmt"
	"os"
)

// Unused returns a name such as out.npy that no file in the working folder has, so that advice
// which writes to it overwrites nothing.
func Unused(extension string) string {
	name := "out" + extension
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("out%d%s", n, extension)
	}
}

// simplify is Python that defines f. It copies nested containers whole, with each array in them
// made plain, and with None for whatever is neither. The %s is plainTensor, or nothing.
const simplify = `f = lambda x: x if type(x) in (bool, int, float, str) else %s` +
	`(f(a.tolist()) if (a := numpy.asarray(x)).dtype == object else a) if hasattr(x, "__array__") else ` +
	`{str(k): f(v) for k, v in x.items()} if hasattr(x, "items") else ` +
	`list(map(f, x)) if isinstance(x, list) else tuple(map(f, x)) if isinstance(x, tuple) else ` +
	`f(vars(x)) if hasattr(x, "__dict__") and not callable(x) else None`

const plainTensor = `(x.double() if x.is_floating_point() else x.dequantize() if x.is_quantized else x)` +
	`.to_dense().numpy(force=True) if hasattr(x, "is_quantized") else `

// Repickle returns Python that saves all the arrays of a value in a pickle that can be read. The
// expression load gives the value, and needs the module.
func Repickle(module, load string) string {
	imports, tensors := "numpy, pickle", ""
	if module != "numpy" && module != "pickle" {
		imports = module + ", " + imports
	}
	if module != "numpy" {
		tensors = plainTensor
	}
	return fmt.Sprintf(`import %s; `+simplify+`; open(%q, "wb").write(pickle.dumps(f(%s), 4))`,
		imports, tensors, Unused(".pkl"), load)
}

// joinSaves returns Python that makes one list of the values that were saved to a file in turn.
func joinSaves(path, module, load string) string {
	if path == "" {
		return ""
	}
	return fmt.Sprintf(`import %s; f = open(%q, "rb"); `+
		`open(%q, "wb").write(pickle.dumps([%s for _ in iter(f.peek, b"")], 4))`, module, path, Unused(".pkl"), load)
}

// unreadable gives a reason and the Python that converts the file. That is empty if the file has no
// path from which Python could load it.
func unreadable(why, python string) error {
	if python == "" {
		return fmt.Errorf("%s; give it as an ordinary, uncompressed file, to be told how to convert it", why)
	}
	return fmt.Errorf("%s; convert it in Python: %s", why, python)
}

// untrusted is unreadable for Python that runs whatever code the file holds.
func untrusted(why, python string) error {
	return fmt.Errorf("%s; if you trust the file, convert it in Python: %s", why, python)
}
