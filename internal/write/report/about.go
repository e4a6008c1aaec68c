package report

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"strings"
)

// Files is the row of [Page.About] for an input. An input with no files was in memory.
func Files(role string, files ...string) Fact {
	const most = 3
	text := strings.Join(files[:min(most, len(files))], ", ")
	if len(files) > most {
		text += fmt.Sprintf(" and %s more", Count(len(files)-most))
	}
	return Fact{role, cmp.Or(text, "in memory")}
}

// version returns that of this module, which a Go caller's program has as a dependency.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "github.com/gpucal/gpucal" && module.Version != "" {
				return module.Version
			}
		}
	}
	return "(unknown)"
}
