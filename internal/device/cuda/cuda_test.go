//go:build nvgpu

package cuda

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
)

// These tests run unchanged on hardware and on the emulator.

func TestMain(m *testing.M) {
	p, err := Probe(0)
	fmt.Printf("device: %s (%v)\n", p.Name, err)
	m.Run()
}

func TestConformance(t *testing.T) { conformance.Run(t, Backend(0)) }

func TestSelectionEqualsSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// Margin has negative scores, and inclusive top-k nothing but ties.
	rules := []scores.Rule{{Score: scores.APS}, {Score: scores.Margin}, {Score: scores.TopK, Mode: scores.Inclusive}}
	for _, rule := range rules {
		rule.Weigher = scores.NewWeigher(false, 1, false)
		m := conformance.NewMatrix(rng, rule.Weigher, 20_000, 4, 0)
		m.Labels[5], m.Labels[19_999] = backend.Skip, backend.Skip
		run, err := Backend(0).Start(backend.Job{
			Rule: rule, Classes: 4, First: 77, Rows: 20_000, Threads: 1, BatchRows: 10_000, Memory: 1 << 30,
		})
		if err != nil {
			t.Fatal(err)
		}
		ranks, all := []int64{1, 2, 9000, 18_000, 19_998}, make([]float64, m.Rows)
		lanes, _ := run.Lanes()
		for i, lane := range lanes {
			if _, err := run.Select(t.Context(), ranks); !errors.Is(err, backend.ErrNotResident) {
				t.Fatalf("with rows still to score, selection gave %v", err)
			}
			at := i * 10_000
			batch := &backend.Batch{
				First: int64(77 + at), Rows: 10_000, Data: m.Data[16*at:][:160_000], Labels: m.Labels[at:],
			}
			if err := lane.Score(batch, all[at:]); err != nil {
				t.Fatal(err)
			}
		}
		got, err := run.Select(t.Context(), ranks)
		if err := errors.Join(err, run.Close()); err != nil {
			t.Fatal(err)
		}
		all = slices.DeleteFunc(all, math.IsNaN)
		slices.Sort(all)
		for i, k := range ranks {
			below := sort.SearchFloat64s(all, all[k-1])
			ties := sort.Search(len(all), func(j int) bool { return all[j] > all[k-1] }) - below
			if want := (selectk.Order{Value: all[k-1], Below: int64(below), Ties: int64(ties)}); got[i] != want {
				t.Errorf("%v, rank %d: got %v, want %v", rule.Score, k, got[i], want)
			}
		}
	}
}
