package classify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Some outputs list only each row's top values, with the class of each. The back ends score those
// values as a narrow row. A class that is not listed scores +inf, and is in no set.

// checkListed refuses the options that would need more than the listed values.
func (o *Options) checkListed(s *threshold.Spec) error {
	var what any
	because := "a row might then need an infinite threshold, and no set can hold the classes that are not listed"
	switch {
	case o.task() != "":
		what, because = option.Task.Is(o.Task), "it takes a value for every label"
	case s.By == threshold.ByClass || s.By == threshold.ByCluster:
		what = option.By.Is(s.By)
	case s.By == threshold.ByFold:
		what, because = option.Folds, "each fold's model lists other classes"
	case s.Smooth:
		what = option.Smooth
	case s.Weighted:
		what = option.Weights
	case s.Keep:
		what, because = option.KeepScores, "p-values are given for every class"
	case o.Tune.any():
		what, because = "tuning", "it needs the value of every true label"
	default:
		return nil
	}
	return option.Errorf("%v does not go with %v, because %s; leave it out", what, option.ClassIDs, because)
}

// lookOfListed says what the leading rows look like, which need not sum to 1.
func lookOfListed(values []float32, width int) scores.Look {
	// Logits that are all far below 0 have exponentials that sum to less than 1 too, but to almost nothing.
	plain, logs, most := true, true, 0.0
	for row := range slices.Chunk(values, width) {
		var sum, sumOfExp float64
		for _, v := range row {
			if v == v {
				sum, sumOfExp, plain = sum+float64(v), sumOfExp+math.Exp(float64(v)), plain && v >= 0
			}
		}
		plain, logs = plain && sum <= 1+scores.SumTolerance, logs && sumOfExp <= 1+scores.SumTolerance
		most = max(most, sumOfExp)
	}
	switch {
	case plain:
		return scores.LooksUnit
	case logs && most > 1e-3:
		return scores.LooksLogProbs
	}
	return scores.LooksLogits
}

// areLogs reports whether the values are logarithms of probabilities, which are scored as those
// probabilities. A softmax would spread the mass that is not listed over the classes that are.
func (f *File) areLogs() bool {
	return f.Listed && f.Kind == logits && f.Detected == scores.LooksLogProbs
}

// prepareListed checks the values of a block, and turns them into what the back ends score.
func (f *File) prepareListed(b *engine.Block) error {
	b.Rescaled = dtype.Resize(b.Rescaled, b.Rows*f.Classes)
	dtype.Convert(b.Rescaled, b.Data, b.Type)
	b.Data, b.Type = dtype.Bytes(b.Rescaled), dtype.Float32
	logs, padding := f.areLogs(), float32(math.Inf(-1))
	if f.Kind == probs {
		padding = 0
	}
	for i := range b.Rows {
		row, sum := b.Rescaled[i*f.Classes:][:f.Classes], float32(0)
		for j, id := range b.ClassIDs[i*f.Classes:][:f.Classes] {
			if id == engine.NoClass {
				row[j] = padding
			}
		}
		if !logs && f.Kind != probs {
			continue
		}
		for j := range row {
			if logs && row[j] <= 0 {
				row[j] = scores.Exp2(row[j]*math.Log2E) / scores.One
			} else if logs && row[j] > 0 {
				row[j]++ // which is near enough for a value that was rounded up from 0
			}
			sum += row[j]
		}
		if !f.Normalize && sum > 1+scores.SumTolerance && !b.Skips(i) {
			return &backend.RowError{Row: i, Err: fmt.Errorf("has probabilities that sum to %.4g, which is over 1, "+
				"and the calibration outputs were taken for %s; give outputs of one kind, "+
				"or calibrate with %v if they are all logits",
				sum, map[bool]string{true: "log-probabilities", false: "probabilities"}[logs], option.Input.Is(logits))}
		}
	}
	return nil
}

// listedLane translates between class ids and places in a block's rows.
type listedLane struct {
	backend.Lane
	block *engine.Block
	width int
}

// placed calls work while each label is its place in its row. One that is not listed has the last place.
func (l listedLane) placed(b *backend.Batch, work func() error) (unlisted []int, err error) {
	labels := b.Labels
	defer func() { b.Labels = labels }()
	b.Labels = slices.Clone(labels)
	for i, label := range labels[:min(b.Rows, len(labels))] {
		if label == backend.Skip {
			continue
		}
		place := slices.Index(l.block.ClassIDs[i*l.width:][:l.width], label)
		if place < 0 {
			row := l.block.Rescaled[i*l.width:][:l.width]
			// The last of the least values never ranks first, so it is not counted as a hit.
			for j, v := range row {
				if place < 0 || v <= row[place] {
					place = j
				}
			}
			unlisted = append(unlisted, i)
		}
		b.Labels[i] = int32(place)
	}
	return unlisted, work()
}

func (l listedLane) Score(b *backend.Batch, out []float64) error {
	unlisted, err := l.placed(b, func() error { return l.Lane.Score(b, out) })
	for _, i := range unlisted {
		out[i] = scores.Masked()
	}
	return err
}

func (l listedLane) Predict(b *backend.Batch, sets *backend.Sets) error {
	if _, err := l.placed(b, func() error { return l.Lane.Predict(b, sets) }); err != nil {
		return err
	}
	kept, start := 0, 0
	for i, end := range sets.Ends {
		for j := start; j < end; j++ {
			if id := l.block.ClassIDs[i*l.width+int(sets.Classes[j])]; id != engine.NoClass {
				if sets.Classes[kept] = id; len(sets.Scores) > j {
					sets.Scores[kept] = sets.Scores[j]
				}
				kept++
			}
		}
		start, sets.Ends[i] = end, kept
	}
	sets.Classes = sets.Classes[:kept]
	return nil
}

// laneFor returns the lane that works on a block, which must have been rescaled.
func (f *File) laneFor(lane backend.Lane, b *engine.Block) backend.Lane {
	switch {
	case f.Listed:
		return listedLane{lane, b, f.Classes}
	case f.Prior != nil:
		return priorLane{lane, f.Prior}
	}
	return lane
}

// rescoresOnHost reports whether laneFor changes the scores, so that those on a device are not the true ones.
func (f *File) rescoresOnHost() bool { return f.Listed || f.Prior != nil }

// checkReached refuses a threshold of +inf, which would promise what the listed classes cannot hold.
// unlisted counts the true labels that are not among those.
func (f *File) checkReached(unlisted int64) error {
	for l, level := range f.Levels {
		for _, s := range f.Strata(l, f.Rows) {
			if s.Threshold.IsInf() {
				return f.unreached(level.Alpha, s, unlisted)
			}
		}
	}
	return nil
}

func (f *File) unreached(alpha coverage.Alpha, s coverage.Group, unlisted int64) error {
	rows, most := "the rows", ""
	if s.Name != "" {
		rows = fmt.Sprintf("the group %q", s.Name)
	}
	if s.Rank > s.Rows {
		return fmt.Errorf("alpha %v needs more calibration than %s give, and no set can hold the classes that are not "+
			"listed; add rows, or raise %v", alpha, rows, option.Alphas)
	}
	if reach := math.Floor(1e4*float64(s.Rows-unlisted)/float64(s.Rows+1)) / 1e4; s.Name == "" &&
		f.Unit == threshold.NoUnits &&
		f.Delta == (coverage.Alpha{}) && reach > 0 {
		most = fmt.Sprintf(", so the highest coverage that can be promised is %.4g%%, with %v",
			100*reach, option.Alphas.Is(fmt.Sprintf("%.4f", 1-reach)))
	}
	return fmt.Errorf("alpha %v cannot be reached for %s: the true label is among the %d listed classes in only "+
		"%.4g%% "+
		"of all %d rows%s; list more classes, or raise %v", alpha, rows, f.Classes,
		100*float64(f.Rows-unlisted)/float64(f.Rows), f.Rows, most, option.Alphas)
}

// allClasses returns how many classes there may be.
func (o *outputs) allClasses() int {
	if o.listed {
		return cmp.Or(len(o.names), scores.MaxClasses)
	}
	return o.info.Width()
}

var errUnseenGroup = errors.New("has a group that calibration never saw, and no set can hold the classes that " +
	"are not listed; calibrate on rows of that group too, or check its spelling")
