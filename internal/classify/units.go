package classify

import (
	"fmt"
	"iter"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

// unitFinder tells which rows of a pass make a unit. A unit is named by a column, or is an index on
// the first axis of a grid, or else is one row.
type unitFinder struct {
	named bool
	walk  *source.Walk
}

func newUnitFinder(units input.Ref, grid *source.Grid) *unitFinder {
	f := &unitFinder{named: units.Given()}
	if grid != nil && !units.Given() && !units.IsNone() {
		f.walk = grid.Walk()
	}
	return f
}

// stretch is the rows of a block that are from up to to, which lie in one unit.
type stretch struct {
	from, to int
	// starts is false if they go on with the unit of the rows before. number is that of a named unit.
	starts bool
	number int32
}

// in yields the stretches of a block. Blocks must come in order.
func (f *unitFinder) in(b *engine.Block) iter.Seq[stretch] {
	return func(yield func(stretch) bool) {
		for from := 0; from < b.Rows; {
			s := stretch{from: from, to: from + 1, starts: true}
			if f.walk != nil {
				s.to, s.starts = f.walk.Next(b.Rows - from)
				s.to += from
			} else if f.named {
				s.number = b.Units[from]
				for s.to < b.Rows && b.Units[s.to] == s.number {
					s.to++
				}
			}
			if from = s.to; !yield(s) {
				return
			}
		}
	}
}

// settleUnits completes the guarantee, now that the shape of the outputs is known.
func (j *calibration) settleUnits(grid *source.Grid) error {
	if grid != nil && !j.Units.IsNone() && j.spec.Unit != threshold.OfPositives {
		j.spec.Unit = threshold.OfPositions
	}
	if j.spec.Unit != threshold.NoUnits && j.Tune.any() {
		return j.spec.Unit.Refuse("tuning", "it holds out single rows, which would cut units apart "+
			"(tune on other units, and give the values)")
	}
	if grid != nil && grid.ClassAxis == source.NoClassAxis && j.spec.By == threshold.ByClass {
		return option.Errorf("%v needs to know which axis has the classes, and the labels lack none; give it as %v",
			option.By.Is(threshold.ByClass), option.ClassAxis)
	}
	return j.spec.Check()
}

// offeredUnits counts the units so far, with or without labels, where those are not named.
func (j *calibration) offeredUnits() int64 {
	if j.examples == 0 || j.Units.IsNone() {
		return j.read
	}
	return j.examples
}

// collectUnits gives the scores of a block to a taker, unit by unit. If ends is set, it has where
// the scores of each row end.
func collectUnits(to threshold.Taker, f *unitFinder, b *engine.Block, ids []int32, ends []int) error {
	for s := range f.in(b) {
		if ends != nil {
			if s.to = ends[s.to-1]; s.from > 0 {
				s.from = ends[s.from-1]
			}
		}
		if s.starts {
			if err := to.StartUnit(s.number); err != nil {
				return err
			}
		}
		if s.from < s.to {
			if err := to.Add(b.Scores[s.from:s.to], ids[s.from:s.to], nil, ends == nil && b.Ignored > 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkUnits returns an error unless the units of an evaluation can be told, where they are needed.
func (c *Calibrator) checkUnits(opts *PredictOptions, grid *source.Grid) error {
	// In calibration, each row of several labels was its own unit unless a column named them.
	rowsWereUnits := c.Unit == threshold.OfPositives && c.Axes == 0 && !c.NamedUnits
	switch {
	case c.Unit == threshold.NoUnits && opts.Units.Given():
		return option.Errorf("%s was calibrated on independent rows; leave out %v, or calibrate again with it",
			c.name(), option.Units)
	case c.Unit == threshold.NoUnits:
		return nil
	case opts.Features.Given():
		return c.Unit.Refuse(option.Features, "the search for a slab splits single rows at random")
	case opts.Units.Given() || opts.Units.IsNone() || rowsWereUnits || grid != nil && !c.NamedUnits:
		return nil
	}
	return fmt.Errorf("%s has a guarantee on units, so its verdict needs those of these rows; give each row's unit "+
		"with %v, or pass %v if every row is a unit of its own", c.name(), option.Units, option.Units.Is("none"))
}
