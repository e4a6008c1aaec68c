package gpucal_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal"
)

// centroids favours the classes whose mean is near, so a row pulls its own class toward it.
func centroids(_ context.Context, x *mat.Dense, labels []int) (mat.Matrix, error) {
	var sums, counts [3]float64
	for i, label := range labels {
		sums[label], counts[label] = sums[label]+x.At(i, 0), counts[label]+1
	}
	p := mat.NewDense(len(labels), 3, nil)
	p.Apply(func(i, class int, _ float64) float64 {
		return math.Exp(-math.Abs(x.At(i, 0)-sums[class]/(counts[class]+0.1))) / 3
	}, p)
	return p, nil
}

func TestFullSetsCoverAtTheirRank(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	rows := func(n int) (*mat.Dense, []int) {
		x, labels := mat.NewDense(n, 1, nil), make([]int, n)
		for i := range labels {
			labels[i] = rng.IntN(3)
			x.Set(i, 0, 3*float64(labels[i])+rng.NormFloat64())
		}
		return x, labels
	}
	const trials = 6000
	var held, members float64
	for range trials {
		x, labels := rows(9)
		test, truth := rows(1)
		opts := gpucal.FullOptions{Classes: 3, Alpha: 0.2}
		sets, err := gpucal.FullSets(t.Context(), centroids, x, labels, test, opts)
		if err != nil {
			t.Fatal(err)
		}
		members += float64(len(sets[0]))
		if slices.Contains(sets[0], truth[0]) {
			held++
		}
	}
	if math.Abs(held/trials-0.8) > 0.02 || members/trials > 1.5 {
		t.Errorf("coverage %.3f, want 8/10, with sets of %.2f", held/trials, members/trials)
	}

	x, labels := rows(9)
	_, err := gpucal.FullSets(t.Context(), centroids, x, labels, x, gpucal.FullOptions{Classes: 2})
	if err == nil || !strings.Contains(err.Error(), "has label 2") {
		t.Errorf("with a label out of range, got %v", err)
	}
}
