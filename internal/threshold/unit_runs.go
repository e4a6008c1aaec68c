package threshold

import (
	"cmp"
	"context"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/selectk"
)

// unitRuns records the unit of each collected score. A run is consecutive scores of one unit. A
// named unit may have many runs, and any other has one.
type unitRuns struct {
	// closed has the number and the length of each run but the last.
	closed *selectk.Store
	last   run
	// sizes has the scores of each named unit.
	sizes []int64
}

type run struct {
	unit int32
	rows int64
}

// StartUnit says that the rows from here on belong to a new unit, or with NamedUnits, to the unit
// that has this number.
func (c *Collector) StartUnit(number int32) error {
	r := c.runs
	for c.NamedUnits && int(number) >= len(r.sizes) {
		r.sizes = append(r.sizes, 0)
	}
	if c.NamedUnits && number == r.last.unit {
		return nil
	}
	ended := r.last
	r.last = run{unit: number}
	if ended.rows == 0 {
		return nil
	}
	return r.closed.Append([]float64{float64(ended.unit), float64(ended.rows)})
}

// extend counts more scores of the last run. r may be nil.
func (r *unitRuns) extend(rows int) {
	if r == nil {
		return
	}
	r.last.rows += int64(rows)
	if r.sizes != nil {
		r.sizes[r.last.unit] += int64(rows)
	}
}

func (r *unitRuns) count() int64 { return r.closed.Len()/2 + min(1, r.last.rows) }

// each visits the runs in a range.
func (r *unitRuns) each(from, to int64, visit func(run) error) error {
	closed := r.closed.From(2 * from)
	for i := from; i < to; i++ {
		next := r.last
		if 2*i < r.closed.Len() {
			record, err := closed.Next(2)
			if err != nil {
				return err
			}
			next = run{int32(record[0]), int64(record[1])}
		}
		if err := visit(next); err != nil {
			return err
		}
	}
	return nil
}

// rowReader goes through the collected scores and their classes.
type rowReader struct {
	scores, ids *selectk.Reader
	read        int64
}

func (c *Collector) readFrom(row int64, withIDs bool) *rowReader {
	r := &rowReader{scores: c.scores.From(row)}
	if withIDs {
		r.ids = c.ids.From(row)
	}
	return r
}

// take visits the next rows, in pieces.
func (r *rowReader) take(ctx context.Context, rows int64, visit func(scores, ids []float64) error) error {
	for rows > 0 {
		scores, err := r.scores.Next(rows)
		var ids []float64
		if err == nil && r.ids != nil {
			ids, err = r.ids.Next(rows)
		}
		if r.read += int64(len(scores)); r.read >= 1<<16 {
			r.read, err = 0, cmp.Or(err, ctx.Err())
		}
		if err == nil {
			err = visit(scores, ids)
		}
		if err != nil {
			return err
		}
		rows -= int64(len(scores))
	}
	return nil
}

// replayUnits is Replay for a collector with units.
func (c *Collector) replayUnits(rows int64, to Taker) error {
	reader, numbers := c.readFrom(0, c.ids != nil), []int32(nil)
	return c.runs.each(0, c.runs.count(), func(r run) error {
		n := min(rows, r.rows)
		if rows -= n; n == 0 {
			return nil
		}
		if err := to.StartUnit(r.unit); err != nil {
			return err
		}
		return reader.take(context.Background(), n, func(scores, ids []float64) error {
			numbers = dtype.Resize(numbers, len(ids))
			for i, id := range ids {
				numbers[i] = int32(id)
			}
			return to.Add(scores, numbers, nil, false)
		})
	})
}
