package threshold

import (
	"math"
	"slices"
	"strings"
	"testing"
)

// rising returns the scores 1 to n, followed by so many masked ones.
func rising(n, masked int) (scores []float64) {
	for i := range n {
		scores = append(scores, float64(i+1))
	}
	return append(scores, slices.Repeat([]float64{inf}, masked)...)
}

// stack gives each list of scores the next id.
func stack(strata ...[]float64) (scores []float64, ids []int32) {
	for id, own := range strata {
		scores = append(scores, own...)
		ids = append(ids, slices.Repeat([]int32{int32(id)}, len(own))...)
	}
	return scores, ids
}

// warned calibrates on the strata, at alpha 0.1 unless the spec has levels.
func warned(t *testing.T, spec Spec, weights []float64, strata ...[]float64) (said []string) {
	t.Helper()
	spec.Warn = func(message string) { said = append(said, message) }
	if spec.Alphas == nil {
		spec.Alphas = alphas(0.1)
	}
	scores, ids := stack(strata...)
	finish(t, spec, scores, ids, weights, len(strata))
	return said
}

// saysOnly fails unless there is one warning for each pattern, in order. In a pattern, … is any text.
func saysOnly(t *testing.T, name string, said []string, patterns ...string) {
	t.Helper()
	matches := func(message, pattern string) (found bool) {
		for part := range strings.SplitSeq(pattern, "…") {
			if _, message, found = strings.Cut(message, part); !found {
				return false
			}
		}
		return true
	}
	if !slices.EqualFunc(said, patterns, matches) {
		t.Errorf("%s: got the warnings %q, want %q", name, said, patterns)
	}
}

func TestWarningsNameTheCause(t *testing.T) {
	type strata = [][]float64
	tied := func(n, ties int) []float64 {
		return append(rising(n-ties, 0), slices.Repeat([]float64{1e6}, ties)...)
	}
	content := Spec{Smooth: true, ContentDraws: true}
	const rare = "1 of 2 classes have fewer than 9 rows…the cluster \"rare classes\"…about 18 rows"
	clustered := Spec{By: ByCluster, Clusters: 1, ClusterShare: 0.5}
	for name, c := range map[string]struct {
		spec   Spec
		strata strata
		want   string // patterns, one a line
	}{
		"just enough rows": {Spec{}, strata{rising(9, 0)}, ""},
		"few rows": {Spec{}, strata{rising(8, 0)},
			"8 rows are too few for alpha 0.1, so the threshold is +inf and excludes nothing…at least 9 rows, or"},
		"few rows for delta": {Spec{Delta: alphas(0.05)[0]}, strata{rising(28, 0)}, "at least 29 rows"},
		"few rows, smoothed": {Spec{Smooth: true}, strata{rising(3, 0)}, "+inf for a random 60% of new rows"},
		"few rows in all":    {Spec{By: ByClass}, strata{rising(3, 0), nil}, "3 rows are too few"},
		"a thin class": {Spec{By: ByClass}, strata{rising(9, 0), rising(8, 0)},
			`by class, 1 of 2…exclude nothing: "1" (8 rows); ` +
				`each needs at least 9 rows; add rows, or use By="cluster"`},
		"an unseen class, smoothed": {Spec{By: ByClass, Smooth: true}, strata{rising(9, 0), nil},
			`share 1-alpha*(n+1)…admits nothing: "1" (0 rows)`},
		"thin groups": {Spec{By: ByGroup}, slices.Repeat(strata{rising(1, 0)}, 10),
			`10 of 10…"7" (1 rows), and 2 more;…merge groups`},
		"a thin rare cluster": {clustered, strata{rising(99, 0), nil},
			rare + "\n" + `1 of 2…"rare classes" (0 rows)…rows; add rows of the rare classes…"1" (0 rows)`},
		"a thin cluster": {Spec{By: ByCluster, Clusters: 2, ClusterShare: 0.9}, strata{rising(300, 0), rising(30, 0)},
			`1 of 2…"cluster 1"…lower Clusters or ClusterShare`},
		"few rows after clustering": {clustered, strata{rising(9, 0)},
			"1 of 1 classes\nat least 9 rows besides those that clustering takes"},

		"four ties": {Spec{}, strata{tied(20, 4)}, ""},
		"five ties": {Spec{TieRemedy: "; do this"}, strata{append(tied(19, 5), 2e6)},
			"5 of 20 scores tie at the threshold for alpha 0.1, so the result will over-cover (about 0.9500); do this"},
		"ties in two groups": {Spec{By: ByGroup}, strata{tied(20, 5), rising(50, 0), tied(30, 6)},
			"11 of 50…1.0000"},
		"ties in one cluster":   {clustered, strata{tied(200, 200)}, "scores tie"},
		"few ties in many rows": {Spec{Alphas: alphas(0.0005)}, strata{tied(7000, 6)}, ""},
		"smoothed ties":         {Spec{Smooth: true}, strata{tied(20, 10)}, ""},
		"content draws":         {content, strata{rising(20, 0)}, ""},
		"content draws, ties": {content, strata{tied(20, 10)},
			"10 of 20…equal rows share a draw…0.5000; leave out Smooth, or use Draws=\"index\""},
		"content draws, ties one rank down": {content, strata{append(tied(18, 6), 2e6, 3e6)}, "6 of 20…share a draw"},
		"content draws, not smoothed":       {Spec{ContentDraws: true}, strata{tied(20, 10)}, "over-cover"},

		"a few masks": {Spec{}, strata{rising(90, 9)},
			"9 of 99 true labels are masked…where they exceed…check the mask, or drop those rows"},
		"many masks": {Spec{Alphas: alphas(0.05, 0.1, 0.02, 0.5)}, strata{rising(89, 10)},
			"10 of 99…too many for alpha 0.1, so the threshold is +inf and the sets hold every class; check"},
		"many masks, smoothed": {content, strata{rising(50, 50)}, "50 of 100…every class unless Smooth lowers it"},
		"masks in a class": {Spec{By: ByClass}, strata{rising(99, 0), rising(10, 6)},
			`6 of 115…the threshold of "1" (16 rows) is +inf and the sets hold those classes`},
		"masks in a group": {Spec{By: ByGroup}, strata{rising(10, 6), rising(99, 0)},
			`the threshold of "0" (16 rows) is +inf and the sets of those groups hold every class`},
		"masks in folds":    {Spec{By: ByFold}, strata{rising(10, 6), rising(10, 0)}, "6 of 26…hold every class"},
		"masks in clusters": {clustered, strata{rising(100, 100)}, `100 of 200…of "cluster 0" (…rows) is +inf`},
		"masks in few rows": {Spec{}, strata{rising(2, 1)}, "1 of 3…where they exceed\n3 rows are too few"},
	} {
		want := strings.FieldsFunc(c.want, func(r rune) bool { return r == '\n' })
		saysOnly(t, name, warned(t, c.spec, nil, c.strata...), want...)
	}
}

func TestWarningsAboutWeights(t *testing.T) {
	heavy := func(rows int) []float64 {
		return append(slices.Repeat([]float64{3}, rows), make([]float64, 100-rows)...)
	}
	spec := Spec{Weighted: true}
	saysOnly(t, "a tenth", warned(t, spec, heavy(10), make([]float64, 100)))
	saysOnly(t, "less", warned(t, spec, heavy(9), rising(100, 0)), "100 rows count as about 9,")
	saysOnly(t, "none", warned(t, spec, heavy(0), rising(100, 0)), "100 rows count as about 0,")
	spec.By = ByGroup
	saysOnly(t, "none in a group", warned(t, spec, heavy(60), rising(60, 0), rising(40, 0)),
		`every weight is 0 in 1 of the groups…: "1" (40 rows);`)
}

// This is what the warning says of a smoothed stratum with too few rows.
func TestSmoothingWithFewRowsExcludesAtRandom(t *testing.T) {
	scores, ids := stack(rising(20, 0), rising(3, 0), nil)
	rule, rows := finish(t, Spec{Alphas: alphas(0.1), By: ByClass, Smooth: true}, scores, ids, nil, 3)
	for _, c := range []struct {
		stratum int
		v, want float64
	}{{1, 0.41, inf}, {1, 0.39, 3}, {2, 0.11, inf}, {2, 0.09, -math.MaxFloat64}} {
		if got := rule.At(0, rows).Threshold(c.stratum, Row{V: c.v}); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestUnseenGroupsAdmitEverything(t *testing.T) {
	for _, smooth := range []bool{false, true} {
		scores, ids := stack(rising(20, 0), rising(20, 0))
		rule, rows := finish(t, Spec{Alphas: alphas(0.1), By: ByGroup, Smooth: smooth, Keep: true}, scores, ids, nil, 2)
		a, unseen := rule.At(0, rows), Unseen{}
		if a.Threshold(2, Row{}) != inf || a.PValue(2, 99, Row{}) != 1 {
			t.Errorf("got the threshold %v and the p-value %v", a.Threshold(2, Row{}), a.PValue(2, 99, Row{}))
		}
		unseen.Count(a, []int32{0, 2, 1, 3, 2})
		saysOnly(t, "unseen", []string{unseen.Warning(a, append(a.GroupNames(), "s10", "s9"))},
			`2 of the groups…"s9" (1 rows), "s10" (2 rows);…at least 9 rows`)
	}
}
