// Package conformance is the one suite that every back end and instruction
// set passes: its scores and sets equal the sorting reference's, bit for bit.
package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// widths lie on both sides of the sizes at which vector loops, segments and
// GPU kernels change.
var widths = []int{
	2, 3, 5, 7, 8, 10, 15, 16, 17, 29, 32, 33, 48, 49, 64, 100, 101, 125, 129,
	1000, 1021, 1024, 1025, 1904, 1905, 6141, 6145, 21843, 24001,
}

var floatTypes = []dtype.Type{dtype.Float32, dtype.Float16, dtype.Float32, dtype.BFloat16, dtype.Float64}

var modes = []scores.Mode{scores.Randomized, scores.Inclusive, scores.Randomized, scores.Exclusive}

var weighers = []scores.Weigher{
	scores.NewWeigher(false, 1, false),
	scores.NewWeigher(true, 1, false),
	scores.NewWeigher(false, 0.37, false),
	scores.NewWeigher(true, 2.5, false),
	scores.NewWeigher(true, 1, true),
	{Weighting: scores.Direct}, // of a row's top values
}

// Run tests a back end. With -short it takes fewer and smaller cases, for emulators.
func Run(t *testing.T, b backend.Backend) {
	t.Run("EqualsReference", func(t *testing.T) { equalsReference(t, b) })
	t.Run("FirstBadRow", func(t *testing.T) { firstBadRow(t, b) })
	t.Run("WidestRow", func(t *testing.T) { widestRow(t, b) })
}

func equalsReference(t *testing.T, b backend.Backend) {
	cases, values := 36, 12_000
	if testing.Short() {
		cases, values = 6, 4_000
	}
	for w, classes := range widths {
		t.Run(fmt.Sprint("C=", classes), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, uint64(classes)))
			for c := range cases {
				job := backend.Job{
					Classes: classes, Type: floatTypes[rng.IntN(len(floatTypes))],
					NonEmpty: rng.IntN(3) == 0, WithScores: rng.IntN(2) == 0,
				}
				job.Rule = scores.Rule{
					Weigher: weighers[(c+w)%len(weighers)],
					Score:   scores.Score(c % len(scores.Table)),
					Mode:    modes[(c/6+w)%len(modes)],
					Lambda:  []float64{0, 0.01, 0.2}[rng.IntN(3)],
					KReg:    rng.IntN(7),
					Key:     scores.NewKey(rng.Uint64(), scores.Calibration),
				}
				m := NewMatrix(rng, job.Rule.Weigher, min(300, max(2, values/classes)), classes, job.Type)
				if c%4 == 3 { // A skipped row may hold anything.
					row := rng.IntN(m.Rows)
					m.Labels[row] = backend.Skip
					m.Set(row, 0, math.NaN())
				}
				for i := 0; c%5 == 2 && i < m.Rows; i++ {
					m.Draws = append(m.Draws, rng.Int64N(1<<32))
				}
				job.Threads, job.BatchRows = 1+rng.IntN(4), []int{0, 0, 1 + m.Rows/40, 7, 64}[rng.IntN(5)]
				job.Planar = (c+c/6+w)%2 == 1
				compare(t, b, job, m, rng)
			}
		})
	}
}

// widestRow fills the 64-bit sums, and makes a set of a whole very wide row.
func widestRow(t *testing.T, b backend.Backend) {
	classes := scores.MaxClasses
	if testing.Short() {
		classes = 70_001
	}
	rng := rand.New(rand.NewPCG(2, 2))
	m := &Matrix{Rows: 1, Classes: classes, Values: make([]float32, classes), Labels: []int32{int32(classes - 5)}}
	m.Data = dtype.Bytes(m.Values)
	for range 1000 {
		m.Values[rng.IntN(classes)] = -rng.Float32()
	}
	job := backend.Job{Rule: scores.Rule{Weigher: weighers[0]}, Classes: classes, Threads: 1}
	ranking, want := job.Rule.Reference(m.Values, 0)
	got, sets, err := Drive(b, job, m, 0, []float64{math.Inf(1)})
	if err != nil {
		t.Fatal(err)
	}
	if got[0] != want[m.Labels[0]] || !slices.Equal(sets[0].Classes, ranking) {
		t.Errorf("score %v and %d classes, want %v and the whole ranking",
			got[0], len(sets[0].Classes), want[m.Labels[0]])
	}
}

func compare(t *testing.T, b backend.Backend, job backend.Job, m *Matrix, rng *rand.Rand) {
	t.Helper()
	first := []int64{0, 1 << 33}[rng.IntN(2)]
	wantScores, wantSets := make([]float64, m.Rows), make([]backend.Sets, m.Rows)
	thresholds := make([]float64, m.Rows)
	for i, label := range m.Labels {
		if label == backend.Skip {
			wantScores[i] = math.NaN()
			continue
		}
		draw := first + int64(i)
		if m.Draws != nil {
			draw = m.Draws[i]
		}
		ranking, all := job.Rule.Reference(m.Row(i), draw)
		wantScores[i] = all[label]
		// Most thresholds are a score or the float just below one.
		near := all[ranking[int(math.Pow(float64(m.Classes+1), rng.Float64()))-1]]
		thresholds[i] = []float64{
			all[label], math.Nextafter(all[label], negInf), near, math.Nextafter(near, negInf),
			rng.Float64(), 0.9, -2, math.Inf(1),
		}[rng.IntN(8)]
		for rank, class := range ranking {
			if all[class] <= thresholds[i] || rank == 0 && job.NonEmpty {
				wantSets[i].Classes = append(wantSets[i].Classes, class)
				if job.WithScores {
					wantSets[i].Scores = append(wantSets[i].Scores, all[class])
				}
			}
		}
	}

	gotScores, gotSets, err := Drive(b, job, m, first, thresholds)
	if err != nil {
		t.Fatalf("%+v: %v", job, err)
	}
	for i, want := range wantScores {
		if got := gotScores[i]; math.Float64bits(got) != math.Float64bits(want) && (got == got || want == want) {
			t.Fatalf("%+v: row %d, label %d: score %v, want %v", job, i, m.Labels[i], got, want)
		}
		if got, want := gotSets[i].Classes, wantSets[i].Classes; !slices.Equal(got, want) {
			t.Fatalf("%+v: row %d at threshold %v: set of %d starting %v, want %d starting %v", job, i, thresholds[i],
				len(got), got[:min(12, len(got))], len(want), want[:min(12, len(want))])
		}
		if !slices.Equal(gotSets[i].Scores, wantSets[i].Scores) {
			t.Fatalf("%+v: row %d: the scores of the set's members differ", job, i)
		}
	}
}

func firstBadRow(t *testing.T, b backend.Backend) {
	one := func(v float64) func(*Matrix, int, int) {
		return func(m *Matrix, row, class int) { m.Set(row, class, v) }
	}
	all := func(v func(classes int) float64) func(*Matrix, int, int) {
		return func(m *Matrix, row, _ int) {
			for class := range m.Classes {
				m.Set(row, class, v(m.Classes))
			}
		}
	}
	faults := []struct {
		weighers []int
		plant    func(m *Matrix, row, class int)
	}{
		{[]int{0, 1, 4}, one(math.NaN())},
		{[]int{0, 1, 4}, one(math.Inf(1))},
		{[]int{0, 1}, all(func(int) float64 { return negInf })},
		{[]int{1, 3, 4}, one(-1e-4)},
		{[]int{1, 3}, one(6e4)},
		{[]int{1, 4}, all(func(int) float64 { return 0 })},
		{[]int{1, 3}, all(func(classes int) float64 { return 0.97 / float64(classes) })},
		{[]int{1, 3}, all(func(classes int) float64 { return 1.03 / float64(classes) })},
	}
	rng := rand.New(rand.NewPCG(3, 3))
	for _, classes := range []int{2, 17, 100, 1000, 2500} {
		for f, fault := range faults {
			for _, w := range fault.weighers {
				job := backend.Job{Rule: scores.Rule{Weigher: weighers[w]}, Classes: classes, Threads: 1}
				job.Type = floatTypes[rng.IntN(len(floatTypes))]
				m := NewMatrix(rng, job.Rule.Weigher, 2+min(40, 1500/classes), classes, job.Type)
				bad := rng.IntN(m.Rows - 1)
				fault.plant(m, bad, []int{0, classes - 1, rng.IntN(classes)}[rng.IntN(3)])
				m.Set(m.Rows-1, 0, math.NaN())
				want := job.Rule.Check(m.Row(bad))
				job.Planar = rng.IntN(2) == 0
				for _, job.Predict = range []bool{false, true} {
					_, _, err := drive(b, job, m, 0, make([]float64, m.Rows))
					got, ok := errors.AsType[*backend.RowError](err)
					if !ok || got.Row != bad || got.Err.Error() != want.Error() {
						t.Fatalf("fault %d, %+v: got %v, want row %d %v", f, job, err, bad, want)
					}
				}
			}
		}
	}
}

// Drive returns the scores of m's labels and its sets at the given thresholds.
func Drive(
	b backend.Backend, job backend.Job, m *Matrix, first int64, thresholds []float64,
) ([]float64, []backend.Sets, error) {
	job.Predict = false
	got, _, err := drive(b, job, m, first, thresholds)
	if err != nil {
		return nil, nil, err
	}
	job.Predict = true
	_, sets, err := drive(b, job, m, first, thresholds)
	return got, sets, err
}

// drive deals the batches of one job out to its lanes.
func drive(
	b backend.Backend, job backend.Job, m *Matrix, first int64, thresholds []float64,
) ([]float64, []backend.Sets, error) {
	job.First, job.Rows, job.Memory = first, int64(m.Rows), 1<<30
	run, err := b.Start(job)
	if err != nil {
		return nil, nil, err
	}
	lanes, step := run.Lanes()
	got, sets := make([]float64, m.Rows), make([]backend.Sets, m.Rows)
	rowBytes := m.Classes * m.Type.Size()
	errs := make([]error, (m.Rows+step-1)/step)
	var group sync.WaitGroup
	for l, lane := range lanes {
		group.Go(func() {
			var out backend.Sets
			for n := l; n < len(errs); n += len(lanes) {
				from, to := n*step, min(m.Rows, (n+1)*step)
				batch := &backend.Batch{
					First: first + int64(from), Rows: to - from, Type: m.Type,
					Data: m.Data[from*rowBytes : to*rowBytes], Labels: m.Labels[from:to],
					Thresholds: thresholds[from:to],
					Hits:       99, // as left by an earlier batch
				}
				if job.Planar {
					batch.ClassStride = batch.Rows + []int{0, 3, 0, 64}[(n+m.Classes)/2%4]
					batch.Data = m.Planes(from, to, batch.ClassStride)
				}
				if m.Draws != nil {
					batch.Draws = m.Draws[from:to]
				}
				if (n+m.Classes)%2 == 0 { // Data may lie in the lane's buffer or elsewhere.
					batch.Data = append(lane.Buffer(len(batch.Data))[:0], batch.Data...)
				}
				if !job.Predict {
					errs[n] = lane.Score(batch, got[from:to])
				} else if errs[n] = lane.Predict(batch, &out); errs[n] == nil {
					start := 0
					for i, end := range out.Ends {
						sets[from+i].Classes = slices.Clone(out.Row(i))
						if job.WithScores {
							sets[from+i].Scores, start = slices.Clone(out.Scores[start:end]), end
						}
					}
				}
				if bad, ok := errors.AsType[*backend.RowError](errs[n]); ok {
					bad.Row += from
				}
				if want := m.hits(from, to); errs[n] == nil && batch.Hits != want {
					errs[n] = fmt.Errorf("rows %d to %d: %d hits, want %d", from, to, batch.Hits, want)
				}
			}
		})
	}
	group.Wait()
	return got, sets, cmp.Or(append(errs, run.Close())...)
}
