package device

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
)

// guardedLane is a lane of a GPU, with a spare one on the CPU.
type guardedLane struct {
	backend.Lane
	run   *guardedRun
	spare backend.Lane
}

func (l *guardedLane) Buffer(n int) []byte {
	if l.run.failed.Load() {
		return l.spare.Buffer(n)
	}
	return l.Lane.Buffer(n)
}

func (l *guardedLane) Score(b *backend.Batch, out []float64) error {
	onCPU := func(b *backend.Batch, out []float64) error {
		return l.eachPart(b, func(part *backend.Batch, at int) error { return l.spare.Score(part, out[at:]) })
	}
	return l.try(func() error {
		if err := l.Lane.Score(b, out); err != nil {
			return err
		}
		return l.check(l.kernel(), b, func(few *backend.Batch, at int) (bool, error) {
			want := make([]float64, few.Rows)
			err := onCPU(few, want)
			same := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) || a != a && b != b }
			return slices.EqualFunc(out[at:][:few.Rows], want, same), err
		})
	}, func() error { return onCPU(b, out) })
}

func (l *guardedLane) Predict(b *backend.Batch, out *backend.Sets) error {
	return l.try(func() error {
		if err := l.Lane.Predict(b, out); err != nil {
			return err
		}
		return l.check(l.kernel(), b, func(few *backend.Batch, at int) (bool, error) {
			var want backend.Sets
			if err := l.predictOnCPU(few, &want); err != nil {
				return false, err
			}
			start, end := out.Ends[at]-len(out.Row(at)), out.Ends[at+few.Rows-1]
			sameEnds := slices.EqualFunc(out.Ends[at:][:few.Rows], want.Ends, func(a, b int) bool {
				return a-start == b
			})
			return sameEnds && slices.Equal(out.Classes[start:end], want.Classes) &&
				(!l.run.job.WithScores || slices.Equal(out.Scores[start:end], want.Scores)), nil
		})
	}, func() error { return l.predictOnCPU(b, out) })
}

func (l *guardedLane) predictOnCPU(b *backend.Batch, out *backend.Sets) error {
	out.Ends, out.Classes, out.Scores = out.Ends[:0], out.Classes[:0], out.Scores[:0]
	var sets backend.Sets
	return l.eachPart(b, func(part *backend.Batch, _ int) error {
		err := l.spare.Predict(part, &sets)
		for _, end := range sets.Ends {
			out.Ends = append(out.Ends, len(out.Classes)+end)
		}
		out.Classes, out.Scores = append(out.Classes, sets.Classes...), append(out.Scores, sets.Scores...)
		return err
	})
}

// Describe implements backend.Describer.
func (l *guardedLane) Describe(b *backend.Batch, first int, fingerprints []int64, tops []int32) error {
	rows := b.Part(first, len(fingerprints)+len(tops), l.run.job.Classes)
	onCPU := func(b *backend.Batch, fingerprints []int64, tops []int32) error {
		inspector := l.run.cpu.NewInspector(l.run.job.Classes)
		return l.eachPart(b, func(part *backend.Batch, at int) error {
			return inspector.Describe(part, 0, within(fingerprints, at, part.Rows), within(tops, at, part.Rows))
		})
	}
	return l.try(func() error {
		if err := l.Lane.(backend.Describer).Describe(&rows, 0, fingerprints, tops); err != nil {
			return err
		}
		kernel := fmt.Sprintf("describe_rows, for %v and tops %t", b.Type, tops != nil)
		return l.check(kernel, &rows, func(few *backend.Batch, at int) (bool, error) {
			gotPrints, gotTops := within(fingerprints, at, few.Rows), within(tops, at, few.Rows)
			wantPrints, wantTops := slices.Clone(gotPrints), slices.Clone(gotTops)
			err := onCPU(few, wantPrints, wantTops)
			return slices.Equal(gotPrints, wantPrints) && slices.Equal(gotTops, wantTops), err
		})
	}, func() error { return onCPU(&rows, fingerprints, tops) })
}

// within returns a part of values, or nil if they are nil.
func within[T any](values []T, at, n int) []T {
	if values == nil {
		return nil
	}
	return values[at:][:n]
}

// kernel names the kernel that the lane last ran, and the paths through it that the job takes.
func (l *guardedLane) kernel() string {
	rule, layout := &l.run.job.Rule, ""
	if l.run.job.Planar {
		layout = ", in planes"
	}
	return fmt.Sprintf("%s, for %v of %v with weighting %d%s", l.Lane.(interface{ Kernel() string }).Kernel(),
		rule.Score, l.run.job.Type, rule.Weighting, layout)
}

// check gives agrees a few rows of a batch, from row at on, if the kernel is new to this process.
func (l *guardedLane) check(kernel string, b *backend.Batch,
	agrees func(few *backend.Batch, at int) (bool, error)) error {
	at := 0
	for at < b.Rows && b.Skips(at) {
		at++
	}
	if at == b.Rows {
		return nil // There is nothing to compare.
	}
	return checkOnce(l.run.ordinal, kernel, func() (bool, error) {
		classes := l.run.job.Classes
		same, err := agrees(new(b.Part(at, checkedRows(b.Rows-at, classes), classes)), at)
		if _, bad := errors.AsType[*backend.RowError](err); bad {
			return false, nil // The GPU let a bad row pass.
		}
		return same, err
	})
}

// eachPart gives work the rows of a batch on the host, a bounded part at a time, and sums its hits.
func (l *guardedLane) eachPart(b *backend.Batch, work func(part *backend.Batch, at int) error) error {
	classes := l.run.job.Classes
	step := max(1, hostBlockBytes/(classes*b.Type.Size()))
	b.Hits = 0
	for at := 0; at < b.Rows; at += step {
		part := b.Part(at, min(step, b.Rows-at), classes)
		if a := part.Resident; a != nil {
			part.Data, part.Resident = l.spare.Buffer(part.Rows*a.RowBytes()), nil
			if err := download(part.Data, *a); err != nil {
				return fmt.Errorf("the outputs cannot be copied from cuda:%d: %w", a.Ordinal, err)
			}
		}
		err := work(&part, at)
		if bad, ok := errors.AsType[*backend.RowError](err); ok {
			bad.Row += at
		}
		if err != nil {
			return err
		}
		b.Hits += part.Hits
	}
	return nil
}

func (l *guardedLane) try(onGPU, onCPU func() error) error {
	if !l.run.failed.Load() {
		err := onGPU()
		if _, badRow := errors.AsType[*backend.RowError](err); err == nil || badRow {
			return err
		}
		if err := l.run.fail(err); err != nil {
			return err
		}
	}
	return onCPU()
}
