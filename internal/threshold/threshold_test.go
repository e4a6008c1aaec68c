package threshold

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func alphas(values ...float64) (all []coverage.Alpha) {
	for _, v := range values {
		a, _ := coverage.NewAlpha(v)
		all = append(all, a)
	}
	return all
}

// finish also takes the rule through its file form.
func finish(t *testing.T, spec Spec, scores []float64, ids []int32, weights []float64, strata int) (*Rule, int64) {
	t.Helper()
	spec.Threads = 2
	if spec.Warn == nil {
		spec.Warn = func(string) {}
	}
	if spec.Memory == 0 {
		spec.Memory = 1 << 30
	}
	c := NewCollector(spec)
	defer c.Close()
	if err := c.Add(scores, ids, weights, false); err != nil {
		t.Fatal(err)
	}
	var names []string
	for i := range strata {
		names = append(names, fmt.Sprint(i))
	}
	rule, rows, err := c.Finish(t.Context(), names, nil)
	if err != nil {
		t.Fatal(err)
	}
	again := new(Rule)
	data, err := json.Marshal(rule)
	if err == nil {
		err = json.Unmarshal(data, again)
	}
	if err == nil {
		err = again.Check(rows, strata)
	}
	if err != nil {
		t.Fatal(err)
	}
	return again, rows
}

var inf = math.Inf(1)

// maskSome makes none, a few or many of the scores +inf.
func maskSome(rng *rand.Rand, scores []float64) {
	share := []float64{0, 0, 0.1, 0.6}[rng.IntN(4)]
	for i := range scores {
		if rng.Float64() < share {
			scores[i] = inf
		}
	}
}

func rat(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }

func TestSmoothingEqualsItsDefinition(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 150 {
		scores := make([]float64, 1+rng.IntN(25))
		for i := range scores {
			scores[i] = float64(rng.IntN(1+len(scores)/2) - 2)
		}
		maskSome(rng, scores)
		spec := Spec{Alphas: alphas(0.02, 0.1, 0.25, 0.5, 0.97), Smooth: true, Keep: true}
		rule, n := finish(t, spec, scores, nil, nil, 0)
		for l, alpha := range spec.Alphas {
			a := rule.At(l, n)
			candidates := []float64{math.MaxFloat64, inf}
			for s := -3.0; s < 13; s += 0.5 {
				candidates = append(candidates, s)
			}
			for _, s := range candidates {
				v := []float64{float64(rng.Uint64()>>11) * 0x1p-53, 0, 0.25, 0.5}[rng.IntN(4)]
				var greater, equal float64
				for _, other := range scores {
					if other > s {
						greater++
					} else if other == s {
						equal++
					}
				}
				p := rat(v)
				p.Mul(p, rat(1+equal)).Add(p, rat(greater)).Quo(p, rat(float64(n+1)))
				if got := s <= a.Threshold(0, Row{V: v}); got != (p.Cmp(exact(alpha)) > 0) {
					t.Fatalf("%v at alpha %v, v = %v: admitting %v is %v", scores, alpha, v, s, got)
				}
				if want, _ := p.Float64(); math.Abs(a.PValue(0, s, Row{V: v})-want) > 1e-15 {
					t.Fatalf("the p-value of %v is %v, want %v", s, a.PValue(0, s, Row{V: v}), want)
				}
			}
		}
	}
}

func TestWeightsEqualTheirDefinition(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 150 {
		n, unit := 1+rng.IntN(30), math.Ldexp(1, rng.IntN(400)-200)
		scores, weights := make([]float64, n), make([]float64, n)
		for i := range scores {
			scores[i], weights[i] = float64(rng.IntN(12)), unit*float64(rng.IntN(6))
		}
		maskSome(rng, scores)
		long, _ := coverage.ParseAlpha("0.200000000000000000000001")
		spec := Spec{Alphas: append(alphas(0.1, 0.5, 0.999999), long), Weighted: true}
		rule, rows := finish(t, spec, scores, nil, weights, 0)
		for l, alpha := range spec.Alphas {
			for _, own := range []float64{unit, 3 * unit, 1e4 * unit} {
				massTo := func(q float64) *big.Rat {
					var sum float64 // exact, since the weights are small multiples of a power of two
					for i, s := range scores {
						if s <= q {
							sum += weights[i]
						}
					}
					return rat(sum)
				}
				needed, want := massTo(inf), inf
				needed.Add(needed, rat(own)).Mul(needed, new(big.Rat).Sub(rat(1), exact(alpha)))
				for q := 11.0; q >= 0 && massTo(q).Cmp(needed) >= 0; q-- {
					want = q
				}
				if got := rule.At(l, rows).Threshold(0, Row{Weight: own}); got != want {
					t.Fatalf("%v with %v and %v at alpha %v: got %v, want %v", scores, weights, own, alpha, got, want)
				}
				s := scores[rng.IntN(n)]
				whole, _ := massTo(inf).Float64()
				below, _ := massTo(math.Nextafter(s, -inf)).Float64()
				want = (own + whole - below) / (own + whole)
				if got := rule.At(l, rows).PValue(0, s, Row{Weight: own}); whole > 0 && math.Abs(got-want) > 1e-12 {
					t.Fatalf("%v with %v and %v: the p-value of %v is %v, want %v", scores, weights, own, s, got, want)
				}
			}
		}
	}
}

func TestThePValueOfAWeightlessRow(t *testing.T) {
	for total, want := range map[float64]float64{4: 0.75, 0: 1} {
		spec := Spec{Alphas: alphas(0.1), Weighted: true}
		rule, rows := finish(t, spec, []float64{1, 2}, nil, []float64{total / 4, total * 3 / 4}, 0)
		if got := rule.At(0, rows).PValue(0, 1.5, Row{}); got != want {
			t.Errorf("among weights that sum to %v: got %v, want %v", total, got, want)
		}
	}
}

func TestEqualWeightsGiveThePlainRank(t *testing.T) {
	scores := make([]float64, 149)
	for i := range scores {
		scores[i] = float64(i + 1)
	}
	rule, n := finish(t, Spec{Alphas: alphas(0.18), Weighted: true}, scores, nil, slices.Repeat([]float64{0.1}, 149), 0)
	if got := rule.At(0, n).Threshold(0, Row{Weight: 0.1}); got != 123 || rule.Levels[0].Rank != 123 {
		t.Errorf("got %v and %+v, want 123", got, rule.Levels[0])
	}
}

func TestStrataEqualSortingInAnyMemory(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	const rows, strata = 250_000, 50
	scores, ids, byID := make([]float64, rows), make([]int32, rows), make([][]float64, strata)
	for i := range scores { // from half of the rows down to none
		scores[i], ids[i] = rng.NormFloat64(), int32(min(strata-2, rng.ExpFloat64()*1.5))
		byID[ids[i]] = append(byID[ids[i]], scores[i])
	}
	for _, memory := range []int64{1, 1 << 30} {
		rule, _ := finish(t, Spec{Alphas: alphas(0.1), By: ByClass, Memory: memory}, scores, ids, nil, strata)
		for id, own := range byID {
			slices.Sort(own)
			k := (9*(len(own)+1) + 9) / 10
			want := coverage.Group{Name: fmt.Sprint(id), Rows: int64(len(own)), Rank: int64(k),
				Threshold: coverage.Threshold(kth(own, k))}
			if got := rule.Levels[0].Groups[id]; got != want {
				t.Fatalf("in %d bytes: got %+v, want %+v", memory, got, want)
			}
		}
	}
}

func TestClustersFindPlantedKindsOfClass(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	var scores []float64
	var ids []int32
	for class := range int32(31) {
		for range []int{200, 3}[class/30] {
			scores, ids = append(scores, float64(class%3)*10+rng.Float64()), append(ids, class)
		}
	}
	spec := Spec{Alphas: alphas(0.1), By: ByCluster, Clusters: 3, ClusterShare: 0.3, Keep: true}
	rule, rows := finish(t, spec, scores, ids, nil, 31)
	if want := append(slices.Repeat([]int32{0, 1, 2}, 10), 3); !reflect.DeepEqual(rule.Clusters, want) ||
		math.Abs(float64(rows)/6003-0.7) > 0.03 {
		t.Fatalf("got the clusters %v on %d rows", rule.Clusters, rows)
	}
	for i, g := range rule.Levels[0].Groups {
		kept := rule.Kept[i].Scores
		if float64(g.Threshold) != kth(kept, (9*(len(kept)+1)+9)/10) || i < 3 && int(g.Threshold) != 10*i ||
			i == 3 && g.Rows > 3 {
			t.Errorf("got %+v", g)
		}
	}
}
