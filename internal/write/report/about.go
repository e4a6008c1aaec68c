package report

import (
	"cmp"
	"fmt"
	"math"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/threshold"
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

// Guarantee is the row of [Page.About] that says what a rule promises.
func Guarantee(d threshold.Description, alpha coverage.Alpha) Fact {
	text := strings.NewReplacer("1-2*alpha", "1−2α", "1-alpha", "1−α", "alpha", "α").Replace(d.Sentence())
	return Fact{"Guarantee", fmt.Sprintf("%s; α\u00a0=\u00a0%v", text, alpha)}
}

var plurals = map[threshold.By]string{
	threshold.ByClass: "classes", threshold.ByGroup: "groups", threshold.ByCluster: "clusters",
}

// Thresholds describes the threshold of a rule, or the range of its thresholds.
func Thresholds(rule *threshold.Applied) string {
	low, high, infinite := thresholdRange(rule.Strata)
	text := exact(low)
	switch {
	case rule.By == threshold.ByFold:
		return "none: each row is compared with the calibration scores of each fold"
	case rule.By == threshold.All:
	case infinite == len(rule.Strata):
		text = fmt.Sprintf("+inf for all %s %s", Count(infinite), plurals[rule.By])
	default:
		text = fmt.Sprintf("from %s to %s, over %s %s",
			exact(low), exact(high), Count(len(rule.Strata)), plurals[rule.By])
		if infinite > 0 {
			text += fmt.Sprintf(", but +inf for %s of them", Count(infinite))
		}
	}
	if rule.Weighted {
		text += ", for a row of mean weight"
	}
	return text
}

// thresholdRange returns the least and the greatest finite threshold, and counts the others.
func thresholdRange(strata []coverage.Group) (low, high float64, infinite int) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, s := range strata {
		if s.Threshold.IsInf() {
			infinite++
		} else {
			low, high = min(low, float64(s.Threshold)), max(high, float64(s.Threshold))
		}
	}
	return low, high, infinite
}

func exact(x float64) string { return strings.ToLower(strconv.FormatFloat(x, 'g', 7, 64)) }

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
