package threshold

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/selectk"
)

func TestMaskedLabelsRankLast(t *testing.T) {
	// The rank is 90 of 99 rows, so the tenth masked label reaches it.
	for masked, want := range map[int]float64{0: 90, 9: 90, 10: inf, 99: inf} {
		rule, rows := finish(t, Spec{Alphas: alphas(0.1), Keep: true}, rising(99-masked, masked), nil, nil, 0)
		a, format := rule.At(0, rows), 1
		if want == inf {
			format = 2
		}
		if a.Threshold(0, Row{}) != want || a.Level.Rank != 90 || rule.MinFormat() != format {
			t.Errorf("%d masked: got %+v in format %d", masked, a.Level, rule.MinFormat())
		}
		if got := a.PValue(0, inf, Row{}); got != float64(1+masked)/100 {
			t.Errorf("%d masked: a masked class has the p-value %v", masked, got)
		}
	}
	if rule, _ := finish(t, Spec{Alphas: alphas(0.1)}, rising(2, 2), nil, nil, 0); rule.MinFormat() != 1 {
		t.Error("a threshold past the last rank does not need format 2")
	}
}

func TestCheckRefusesDamage(t *testing.T) {
	plain, smooth := Spec{By: ByClass, Keep: true}, Spec{By: ByClass, Smooth: true}
	weighted, folds := Spec{By: ByGroup, Weighted: true}, Spec{By: ByFold}
	clustered := Spec{By: ByCluster, Clusters: 1, ClusterShare: 0.5}
	group := func(r *Rule, i int) *coverage.Group { return &r.Levels[1].Groups[i] }
	for i, c := range []struct {
		spec   Spec
		damage func(*Rule)
		want   string
	}{
		{plain, func(r *Rule) { r.Levels = nil }, "levels are missing"},
		{plain, func(r *Rule) { r.By = "site" }, `by is "site"`},
		{plain, func(r *Rule) { r.By = All }, "the groups that they should"},
		{plain, func(r *Rule) { r.Levels[0].Groups = r.Levels[0].Groups[:2] }, "its 3 classes"},
		{plain, func(r *Rule) { r.Clusters = make([]int32, 3) }, "its 3 classes"},
		{plain, func(r *Rule) { group(r, 0).Name = "x" }, "the groups that they should"},
		{plain, func(r *Rule) { group(r, 0).Rows++ }, "the groups that they should"},
		{plain, func(r *Rule) { r.Levels[0].Rank = 0 }, "rank 0"},
		{plain, func(r *Rule) { group(r, 2).Rank++ }, "rank 5 of 3"},
		{plain, func(r *Rule) { group(r, 2).Threshold = 1 }, "rank 4 of 3"},
		{plain, func(r *Rule) { r.MaskedLabels = 0 }, "rank 36 of 39"},
		{plain, func(r *Rule) { group(r, 1).Rank-- }, "rank 35 of 39"},
		{plain, func(r *Rule) { r.Kept = r.Kept[:2] }, "do not match its rows"},
		{plain, func(r *Rule) { r.Kept[0].Scores = r.Kept[0].Scores[1:] }, "do not match its rows"},
		{plain, func(r *Rule) { r.Kept[0].Scores[0] = 99 }, "not in order"},
		{plain, func(r *Rule) { r.Kept[0].Scores[0] = math.NaN() }, "not in order"},
		{smooth, func(r *Rule) { r.Smooth = r.Smooth[:1] }, "levels are missing"},
		{smooth, func(r *Rule) { r.Smooth[1] = r.Smooth[1][:2] }, "smoothing"},
		{smooth, func(r *Rule) { r.Smooth[1][2] = nil }, "smoothing"},
		{weighted, func(r *Rule) { r.Kept = nil }, "do not match its rows"},
		{weighted, func(r *Rule) { r.Kept[1].Weights = nil }, "do not match its rows"},
		{weighted, func(r *Rule) { r.Kept[1].Weights[0] = -1 }, "negative or not finite"},
		{weighted, func(r *Rule) { r.Kept[1].Weights[0] = inf }, "negative or not finite"},
		{folds, func(r *Rule) { r.Kept = nil }, "do not match its rows"},
		{folds, func(r *Rule) { r.Kept = r.Kept[1:] }, "do not match its rows"},
		{clustered, func(r *Rule) { r.Clusters = r.Clusters[1:] }, "its 3 classes"},
		{clustered, func(r *Rule) { r.Clusters[0] = 2 }, "does not exist"},
		{clustered, func(r *Rule) { r.Clusters[0] = -1 }, "does not exist"},
	} {
		scores, ids := stack(rising(40, 0), rising(35, 4), rising(3, 0))
		c.spec.Alphas = alphas(0.5, 0.1)
		rule, rows := finish(t, c.spec, scores, ids, slices.Repeat([]float64{1}, len(ids)), 3)
		c.damage(rule)
		if err := rule.Check(rows, 3); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
}

func TestRemoteEqualsTheCollector(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	for trial := range 18 {
		spec := Spec{Alphas: alphas(0.3, 0.1), By: []By{All, ByClass, ByGroup}[trial%3], Smooth: trial%2 == 0}
		spec.Memory, spec.Threads = 1<<24, 1
		var said, saidRemotely []string
		names, counts := []string{"s10", "s9", "a"}, []int64{60, 4, 25}
		scores, ids := stack(rising(60, 0), rising(4, 0), slices.Repeat([]float64{7}, 25))
		maskSome(rng, scores)
		if spec.By == All {
			counts = []int64{89}
		}

		spec.Warn = func(message string) { said = append(said, message) }
		c := NewCollector(spec)
		addErr := c.Add(scores, ids, nil, false)
		want, _, finishErr := c.Finish(t.Context(), names, nil)
		c.Close()

		spec.Warn = func(message string) { saidRemotely = append(saidRemotely, message) }
		got, rows, err := Remote(t.Context(), spec, names, counts, func(ranks [][]int64) ([][]selectk.Order, error) {
			found, start := make([][]selectk.Order, len(ranks)), int64(0)
			for id, wanted := range ranks {
				own := scores
				if id < len(counts) {
					own, start = scores[start:][:counts[id]], start+counts[id]
				}
				for _, k := range wanted {
					found[id] = append(found[id], selectk.Quickselect(slices.Clone(own), int(k-1)))
				}
			}
			return found, nil
		})
		if err := errors.Join(addErr, finishErr, err); err != nil {
			t.Fatal(err)
		}
		if rows != 89 || !reflect.DeepEqual(got, want) || !slices.Equal(saidRemotely, said) {
			t.Fatalf("got %+v with %q, want %+v with %q", got, saidRemotely, want, said)
		}
		if strata := got.Levels[0].Groups; spec.By == ByGroup && (strata[1].Name != "s9" || strata[0].Rows != 25) {
			t.Fatalf("the groups are not in their natural order: %+v", strata)
		}
	}
	for _, spec := range []Spec{{Keep: true}, {Weighted: true}, {By: ByFold}, {By: ByCluster}} {
		if _, _, err := Remote(t.Context(), spec, nil, []int64{5}, nil); err == nil {
			t.Errorf("%+v was accepted", spec)
		}
	}
}

func TestDeltaRaisesTheRankOfEachStratum(t *testing.T) {
	scores, ids := stack(rising(1000, 0), rising(29, 0), rising(28, 0))
	rule, rows := finish(t, Spec{Alphas: alphas(0.1), By: ByGroup, Delta: alphas(0.05)[0]}, scores, ids, nil, 3)
	for i, want := range []float64{916, 29, inf} {
		if got := rule.At(0, rows).Threshold(i, Row{}); got != want {
			t.Errorf("group %d: got %v, want %v", i, got, want)
		}
	}
}

func TestSkippedRowsLeaveNoTrace(t *testing.T) {
	for _, spec := range []Spec{{}, {By: ByGroup}, {By: ByGroup, Weighted: true}} {
		spec.Alphas, spec.Memory, spec.Threads, spec.Warn = alphas(0.5), 1<<24, 1, func(string) {}
		want, _ := finish(t, spec, []float64{3, 1, 2}, []int32{0, 1, 1}, []float64{1, 2, 3}, 2)
		c := NewCollector(spec)
		addErr := c.Add([]float64{3, math.NaN(), 1, 2}, []int32{0, 0, 1, 1}, []float64{1, 9, 2, 3}, true)
		got, rows, err := c.Finish(t.Context(), []string{"0", "1"}, nil)
		c.Close()
		if err := errors.Join(addErr, err); err != nil || rows != 3 || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v on %d rows with %v, want %+v", got, rows, err, want)
		}
	}
}

func TestOnlySomeGuaranteesCombine(t *testing.T) {
	allowed := map[By][]string{
		All: {"", "d", "s", "w"}, ByGroup: {"", "d", "s", "w"},
		ByClass: {"", "d", "s"}, ByCluster: {"", "d", "s"}, ByFold: {""},
	}
	for by := range allowed {
		for _, with := range []string{"", "d", "s", "w", "ds", "dw", "sw", "dsw"} {
			spec := Spec{By: by, Smooth: strings.Contains(with, "s"), Weighted: strings.Contains(with, "w")}
			if strings.Contains(with, "d") {
				spec.Delta = DefaultAlpha
			}
			if err := spec.Check(); (err == nil) != slices.Contains(allowed[by], with) {
				t.Errorf("%+v: got %v", spec, err)
			}
		}
	}
	for _, spec := range []Spec{
		{Clusters: 2}, {ClusterShare: 0.5}, {By: ByCluster, Clusters: -1},
		{By: ByCluster, ClusterShare: 1}, {By: ByCluster, ClusterShare: -0.1},
		{By: ByCluster, ClusterShare: math.NaN()},
	} {
		if spec.Check() == nil {
			t.Errorf("%+v was accepted", spec)
		}
	}
}
