package gpucal_test

import (
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gpucal/gpucal"
)

func accumulate(t *testing.T, opts gpucal.Options, batches ...gpucal.Batch) *gpucal.Accumulator {
	t.Helper()
	a, err := gpucal.NewAccumulator(opts)
	check(t, err)
	t.Cleanup(a.Close)
	for _, b := range batches {
		check(t, a.Add(t.Context(), b))
	}
	return a
}

// picked returns some rows of a sample as a batch, with a group and a weight that follow the row.
func picked(s sample, rows ...int) gpucal.Batch {
	var logits []float32
	var labels, groups, weights []int64
	for _, i := range rows {
		logits, labels = append(logits, s.row(i)...), append(labels, s.labels[i])
		groups, weights = append(groups, int64(i%3)), append(weights, int64(1+i%5))
	}
	return gpucal.Batch{
		Outputs: gpucal.Slice(logits, s.classes), Labels: gpucal.Vector(labels),
		Groups: gpucal.Vector(groups), Weights: gpucal.Vector(weights),
	}
}

// dealt returns the rows that a sampler gives one of several processes, padded to an equal number.
func dealt(rows, rank, processes int) (own []int) {
	for i := rank; i < (rows+processes-1)/processes*processes; i += processes {
		own = append(own, i%rows)
	}
	return own
}

func TestMergedShardsEqualOneProcess(t *testing.T) {
	const rows, processes = 203, 4
	s := draw(seeded(5), rows, 6)
	opts := gpucal.Options{Draws: gpucal.ContentDraws, Reading: gpucal.Reading{IgnoreLabels: []string{"4"}}}
	for _, first := range []int64{0, 4} { // The padding is a row that counts, or one that is ignored.
		s.labels[0], opts.Shard = first, 0
		want, err := accumulate(t, opts, picked(s, dealt(rows, 0, 1)...)).Calibrator(t.Context())
		check(t, err)
		var shards []*gpucal.Accumulator
		for _, opts.Shard = range []int{2, 0, 3, 1} {
			own := dealt(rows, opts.Shard, processes)
			state, err := accumulate(t, opts, picked(s, own[:20]...)).MarshalBinary()
			check(t, err)
			moved := new(gpucal.Accumulator)
			defer moved.Close()
			check(t, moved.UnmarshalBinary(state))
			check(t, moved.Add(t.Context(), picked(s, own[20:]...)))
			shards = append(shards, moved)
		}
		got, err := gpucal.MergeAccumulators(t.Context(), shards, gpucal.MergeOptions{Rows: rows})
		check(t, err)
		accuracy, _ := got.Accuracy()
		if one, _ := want.Accuracy(); text(t, got) != text(t, want) || accuracy != one ||
			got.Ignored() != want.Ignored() {
			t.Errorf("the merge has the accuracy %v and %d ignored rows, and is %s",
				accuracy, got.Ignored(), text(t, got))
		}
	}
}

func TestMergeRefusesWhatDoesNotBelongTogether(t *testing.T) {
	s := draw(seeded(5), 40, 6)
	shard := func(shard, rows int, seed uint64) *gpucal.Accumulator {
		opts := gpucal.Options{Seed: seed, Reading: gpucal.Reading{Shard: shard}}
		return accumulate(t, opts, picked(s, dealt(rows, 0, 1)...))
	}
	a, closed := shard(0, 20, 0), shard(1, 20, 0)
	closed.Close()
	for _, c := range []struct {
		other *gpucal.Accumulator
		rows  int64
		want  string
	}{
		{a, 0, "0 and 1 overlap"}, {shard(0, 5, 0), 0, "own Shard"}, {shard(1, 20, 7), 0, "seed 7"},
		{shard(1, 20, 0), 41, "have 40 rows"}, {shard(1, 20, 0), 38, "padding"}, {shard(1, 19, 0), 38, "padding"},
		{closed, 0, "closed"}, {nil, 0, "nil"},
	} {
		_, err := gpucal.MergeAccumulators(t.Context(), []*gpucal.Accumulator{a, c.other},
			gpucal.MergeOptions{Rows: c.rows})
		mentions(t, err, c.want)
	}
	_, err := gpucal.MergeAccumulators(t.Context(), nil, gpucal.MergeOptions{})
	mentions(t, err, "no rows")

	state, err := a.MarshalBinary()
	check(t, err)
	state[len(state)/3] ^= 1
	for _, data := range [][]byte{state, nil, []byte("{}")} {
		mentions(t, a.UnmarshalBinary(data), "damaged")
	}
	if a.Rows() != 20 {
		t.Errorf("a damaged state left %d rows", a.Rows())
	}
}

func TestAnAccumulatorWaitsToTellLogitsFromProbabilities(t *testing.T) {
	rng := seeded(6)
	for name, row := range map[string]func(i int) []float64{
		"probabilities": func(int) []float64 { p := rng.Float64(); return []float64{p, 1 - p} },
		"logits that start like probabilities": func(i int) []float64 {
			p := rng.Float64()
			return []float64{p, 1 - p - float64(i/3)}
		},
		"logits that start in [0, 1]": func(i int) []float64 { return []float64{rng.Float64()/4 - float64(i/3), 0.5} },
	} {
		var rows [][]float64
		var labels []int
		a := accumulate(t, gpucal.Options{})
		for i := range 100 {
			rows, labels = append(rows, row(i)), append(labels, i%2)
			check(t, a.Add(t.Context(), gpucal.Batch{Outputs: gpucal.Rows(rows[i:]),
				Labels: gpucal.Vector(labels[i:])}))
			if i == 1 { // It is undecided, and both readings travel.
				state, err := a.MarshalBinary()
				check(t, err)
				check(t, a.UnmarshalBinary(state))
			}
			if i == 20 || i == 99 {
				got, err := a.Calibrator(t.Context())
				check(t, err)
				if want := calibrate(t, gpucal.Rows(rows), gpucal.Vector(labels), gpucal.Options{}); text(t,
					got) != text(t, want) {
					t.Errorf("%s, %d rows: got %s", name, i+1, text(t, got))
				}
			}
		}
	}

	unit := gpucal.Batch{Outputs: gpucal.Slice(slices.Repeat([]float64{0.1, 0.2}, 40), 2),
		Labels: gpucal.Vector(make([]int, 40))}
	a := accumulate(t, gpucal.Options{}, unit)
	_, err := a.Calibrator(t.Context())
	mentions(t, err, "may be logits or probabilities")
	mentions(t, a.Add(t.Context(), unit), "may be logits or probabilities")
}

// A calibrator keeps lanes and blocks between calls, and nothing of one call may show in the next.
func TestCallsDoNotDependOnEarlierOnes(t *testing.T) {
	s := draw(seeded(7), 900, 40)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Alphas: []float64{0.1, 0.4},
		Guarantee: gpucal.Guarantee{KeepScores: true}})
	var workers sync.WaitGroup
	for worker := range uint64(3) {
		workers.Go(func() {
			rng := seeded(worker)
			for range 20 {
				b := picked(s, dealt(1+rng.IntN(2)*rng.IntN(899), 0, 1)...)
				opts := gpucal.PredictOptions{Alpha: []float64{0.1, 0.4}[rng.IntN(2)], NonEmpty: rng.IntN(2) == 0}
				fresh, err := gpucal.Read(strings.NewReader(text(t, c)))
				if err == nil {
					_, err = c.Evaluate(t.Context(), b.Outputs, b.Labels, gpucal.PredictOptions{Groups: b.Groups})
				}
				if err == nil {
					_, err = c.PValues(t.Context(), b.Outputs, opts)
				}
				if err != nil || !reflect.DeepEqual(predict(t, c, b.Outputs, opts),
					predict(t, fresh, b.Outputs, opts)) {
					t.Errorf("a used calibrator differs from a fresh one (%v)", err)
				}
			}
		})
	}
	workers.Wait()
}
