package threshold

import (
	"context"
	"math"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/selectk"
)

// unitScan gives the collected scores with their weights, in parts that can be scanned at once.
type unitScan struct {
	*Collector
	// parts has the first run and the first row of each part, and then the ends of the last.
	parts [][2]int64
	// cells has the scores of each class in each named unit.
	cells map[[2]int32]int64
	// classes is the number of strata, if those are classes.
	classes int
}

// selectByUnit sets the thresholds of a rule on units.
func (f *finishing) selectByUnit(ctx context.Context) error {
	s := &unitScan{Collector: f.Collector, classes: len(f.names)}
	if err := s.divide(); err != nil {
		return err
	}
	f.rule.Units, f.ties = s.units(), make([]ties, len(f.Alphas))
	all := []coverage.Group{{Rows: f.rows, Units: f.rule.Units}}
	levels, err := f.selectStrata(ctx, all, len(s.parts)-1, s.overall, f.By == All)
	if err != nil {
		return err
	}
	for l, strata := range levels {
		f.rule.Levels[l].Rank, f.rule.Levels[l].Threshold = strata[0].Rank, strata[0].Threshold
	}
	if f.By == All {
		return nil
	}
	units, err := s.unitsOfClasses(ctx)
	if err != nil {
		return err
	}
	classes := make([]coverage.Group, len(f.names))
	for i, name := range f.names {
		classes[i] = coverage.Group{Name: name, Rows: f.counts[i], Units: units[i]}
	}
	levels, err = f.selectStrata(ctx, classes, len(s.parts)-1, s.byClass, true)
	for l, strata := range levels {
		f.rule.Levels[l].Groups = strata
	}
	return err
}

type visitRun = func(stratum int, scores []float64, weight uint64)

// selectStrata returns the strata with their thresholds, at each level. applied says that these are
// the thresholds that prediction uses.
func (f *finishing) selectStrata(ctx context.Context, strata []coverage.Group, parts int,
	scan func(context.Context, int, visitRun) error, applied bool,
) ([][]coverage.Group, error) {
	all := selectk.Weighted{Scan: scan, Parts: parts, Memory: f.Memory / 4}
	for _, s := range strata {
		all.Counts = append(all.Counts, s.Rows)
	}
	var allowances []selectk.Allowance
	var asked [][2]int
	levels := make([][]coverage.Group, len(f.Alphas))
	for l, alpha := range f.Alphas {
		budgets := map[int64]*selectk.Mass{} // by units, since a budget under delta takes a search
		for i, s := range strata {
			s.Rank, s.Threshold = s.Rows+1, coverage.Threshold(math.Inf(1))
			levels[l] = append(levels[l], s)
			if _, ok := budgets[s.Units]; !ok {
				budgets[s.Units] = nil
				if b := Budget(s.Units, alpha, f.Delta); b != nil {
					budgets[s.Units] = new(selectk.MassOf(b))
				}
			}
			if budget := budgets[s.Units]; budget != nil {
				allowances, asked = append(allowances, selectk.Allowance{Stratum: i, Budget: *budget}),
					append(asked, [2]int{l, i})
			}
		}
	}
	found, err := all.Select(ctx, allowances)
	for i, at := range found {
		s := &levels[asked[i][0]][asked[i][1]]
		s.Rank, s.Threshold = at.Below+1, coverage.Threshold(at.Value)
		if applied {
			f.ties[asked[i][0]].add(s.Rows, &at)
		}
	}
	return levels, err
}

// divide cuts the runs into a part for each thread.
func (s *unitScan) divide() error {
	share := max(1<<16, s.Len()/int64(max(1, s.Threads))+1)
	var at [2]int64
	s.parts = [][2]int64{at}
	err := s.runs.each(0, s.runs.count(), func(r run) error {
		if at[1] >= share*int64(len(s.parts)) {
			s.parts = append(s.parts, at)
		}
		at[0], at[1] = at[0]+1, at[1]+r.rows
		return nil
	})
	s.parts = append(s.parts, at)
	return err
}

// units counts those that have a score.
func (s *unitScan) units() (n int64) {
	if !s.NamedUnits {
		return s.runs.count()
	}
	for _, size := range s.runs.sizes {
		n += min(1, size)
	}
	return n
}

func (s *unitScan) overall(ctx context.Context, part int, visit visitRun) error {
	reader := s.readFrom(s.parts[part][1], false)
	return s.runs.each(s.parts[part][0], s.parts[part+1][0], func(r run) error {
		size := r.rows
		if s.NamedUnits {
			size = s.runs.sizes[r.unit]
		}
		return reader.take(ctx, r.rows, func(scores, _ []float64) error {
			visit(0, scores, selectk.Whole/uint64(size))
			return nil
		})
	})
}

// classCounter counts the classes in one run after another.
type classCounter struct {
	ids    *selectk.Reader
	counts []int64
	// seen has the classes of the last run.
	seen []int32
}

func (s *unitScan) countFrom(row int64) *classCounter {
	return &classCounter{ids: s.ids.From(row), counts: make([]int64, s.classes)}
}

func (c *classCounter) next(rows int64) error {
	for _, class := range c.seen {
		c.counts[class] = 0
	}
	for c.seen = c.seen[:0]; rows > 0; {
		ids, err := c.ids.Next(rows)
		if err != nil {
			return err
		}
		for _, id := range ids {
			if c.counts[int(id)]++; c.counts[int(id)] == 1 {
				c.seen = append(c.seen, int32(id))
			}
		}
		rows -= int64(len(ids))
	}
	return nil
}

// unitsOfClasses counts the units that hold each class, and fills in cells.
func (s *unitScan) unitsOfClasses(ctx context.Context) ([]int64, error) {
	units, counter := make([]int64, s.classes), s.countFrom(0)
	s.cells = map[[2]int32]int64{}
	return units, s.runs.each(0, s.runs.count(), func(r run) error {
		if err := counter.next(r.rows); err != nil {
			return err
		}
		for _, class := range counter.seen {
			cell := [2]int32{r.unit, class}
			if s.cells[cell] == 0 {
				units[class]++
			}
			if s.NamedUnits {
				s.cells[cell] += counter.counts[class]
			}
		}
		return ctx.Err()
	})
}

func (s *unitScan) byClass(ctx context.Context, part int, visit visitRun) error {
	reader, counter := s.readFrom(s.parts[part][1], true), s.countFrom(s.parts[part][1])
	return s.runs.each(s.parts[part][0], s.parts[part+1][0], func(r run) error {
		if err := counter.next(r.rows); err != nil {
			return err
		}
		for _, class := range counter.seen {
			if s.NamedUnits {
				counter.counts[class] = s.cells[[2]int32{r.unit, class}]
			}
			counter.counts[class] = selectk.Whole / counter.counts[class] // It is now the class's weight.
		}
		return reader.take(ctx, r.rows, func(scores, ids []float64) error {
			for from, to := 0, 1; from < len(ids); to++ {
				if to == len(ids) || ids[to] != ids[from] {
					visit(int(ids[from]), scores[from:to], uint64(counter.counts[int(ids[from])]))
					from = to
				}
			}
			return nil
		})
	})
}
