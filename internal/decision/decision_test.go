package decision

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func TestTheHistogramCountsExactlyAtEveryCut(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	answers := []Answer{{1, true}, {0, false}, {0.5, true}, {1 - 0x1p-53, false}, {0x1p-53, true}}
	for range 3000 {
		answers = append(answers, Answer{1 - math.Pow(rng.Float64(), 20*rng.Float64()), rng.IntN(3) == 0})
	}
	var h Histogram
	for _, a := range answers {
		h.Add(a, 1)
	}
	cuts := h.Count(Quantiles(answers[:400]))
	if len(cuts) < 90 || len(cuts) > MostCuts || cuts[len(cuts)-1].Rows != int64(len(answers)) {
		t.Fatalf("the cuts are %v", cuts)
	}
	for _, cut := range cuts {
		want := Cut{Confidence: cut.Confidence}
		for _, a := range answers {
			if a.Confidence >= cut.Confidence {
				if want.Rows++; a.Wrong {
					want.Errors++
				}
			}
		}
		if cut != want || !IsEdge(cut.Confidence) {
			t.Errorf("got %v, want %v", cut, want)
		}
	}
}

// exactlyAtMost sums P(Binomial(n, 1/5) ≤ k) in integers.
func exactlyAtMost(k, n int64) *big.Rat {
	sum := new(big.Int)
	for j := range k + 1 {
		term := new(big.Int).Binomial(n, j)
		sum.Add(sum, term.Lsh(term, uint(2*(n-j))))
	}
	return new(big.Rat).SetFrac(sum, new(big.Int).Exp(big.NewInt(5), big.NewInt(n), nil))
}

func TestCertifyIsTheExactFallbackProcedure(t *testing.T) {
	rng, seen := rand.New(rand.NewPCG(2, 0)), map[int]bool{}
	for range 300 {
		cuts, sum := make([]Cut, 8), Cut{}
		want, level := -1, new(big.Rat)
		for i := range cuts {
			rows := rng.Int64N(30)
			sum.Rows, sum.Errors = sum.Rows+rows, sum.Errors+rng.Int64N(rows/4+1)
			cuts[i] = sum
			if level.Add(level, big.NewRat(1, 80)); exactlyAtMost(sum.Errors, sum.Rows).Cmp(level) <= 0 {
				want = i
			} else {
				level.SetInt64(0)
			}
		}
		if seen[want] = true; Certify(cuts, 0.2, 0.1) != want {
			t.Fatalf("%v: got %d, want %d", cuts, Certify(cuts, 0.2, 0.1), want)
		}
	}
	if len(seen) < 6 {
		t.Errorf("only the outcomes %v were tried", seen)
	}
	if Certify([]Cut{{Rows: 2}}, 0.1, 0.81) != 0 {
		t.Error("a p-value of 0.9² does not pass at 0.81")
	}
}

func TestCutoffIsBenjaminiHochberg(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	alpha, _ := coverage.ParseAlpha("0.3")
	for range 2000 {
		n, rows := 1+rng.IntN(40), make([]int, 1+rng.IntN(20))
		ranks := NewRanks(MostRank(n, alpha))
		for i := range rows {
			rows[i] = 1 + rng.IntN(1+rng.IntN(n+1))
			ranks.Add(rows[i])
		}
		slices.Sort(rows)
		want := 0
		for i, rank := range rows {
			if 10*rank*len(rows) <= 3*(i+1)*(n+1) {
				want = rank
			}
		}
		got := ranks.Cutoff(n, alpha)
		if got != want || got > 0 && ranks.UpTo(got) < LeastFlagged(ranks.Rows, n, alpha) {
			t.Fatalf("ranks %v among %d: got %d, want %d", rows, n, got, want)
		}
	}
}

func TestASampleHasTheSmallestKeys(t *testing.T) {
	s := Sample[int]{Size: 7}
	for _, key := range rand.New(rand.NewPCG(4, 0)).Perm(500) {
		s.Offer(uint64(key), key)
	}
	if got := slices.Sorted(slices.Values(s.Take(5))); !slices.Equal(got, []int{0, 1, 2, 3, 4}) {
		t.Error(got)
	}
}
