package classify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// A row of a multi-label model may have any number of true labels. A label's score is minus its
// own value, so there is no arithmetic for a back end to do, and the host does the comparing.

// valueScore is the name of that score.
const valueScore = "value"

func (f *File) isMultiLabel() bool { return f.Task == calfile.MultiLabel }

// multiLabelMethod refuses the options that shape the score of a single label.
func (o *Options) multiLabelMethod() (Method, error) {
	for _, given := range []struct {
		*option.Option
		is bool
	}{
		{option.Score, o.Score != "" || o.Tune.Score}, {option.Mode, o.Mode != ""},
		{option.Lambda, o.Lambda != nil || o.Tune.Lambda}, {option.KReg, o.KReg != nil || o.Tune.KReg},
		{option.Temperature, cmp.Or(o.Temperature, 1) != 1 || o.Tune.Temperature},
		{option.Normalize, o.Normalize}, {option.VectorScaling, o.Tune.VectorScaling},
	} {
		if given.is {
			return Method{}, option.Errorf("%v does not go with %v, which compares each label's own value with a cut; "+
				"leave it out", given.Option, option.Task.Is(calfile.MultiLabel))
		}
	}
	return Method{Kind: logits, Score: valueScore, Mode: "inclusive", Temperature: 1}, nil
}

// lookOfValues says what the leading values of a multi-label model look like.
func lookOfValues(values []float32) scores.Look {
	if slices.ContainsFunc(values, func(v float32) bool { return v < 0 || v > scores.MaxProbability }) {
		return scores.LooksLogits
	}
	return scores.LooksUnit
}

// checkValues is checkKind for several labels. Values that cannot be probabilities are refused row by row.
func (c *Calibrator) checkValues(o *outputs) error {
	if c.Kind == probs || c.Detected != scores.LooksLogits || len(o.leading()) < scores.FewValues ||
		o.look() == scores.LooksLogits {
		return nil
	}
	return fmt.Errorf("%s: its first values all lie in [0, 1] like probabilities, but the calibrator was made from "+
		"logits; give it the same kind of output, or pass %v if that is what these are",
		o.info.Name, option.Input.Is(logits))
}

// values returns those of a block, once they are checked.
func (f *File) values(b *engine.Block) ([]float32, error) {
	values := dtype.View[float32](b.Data)
	if b.Type != dtype.Float32 {
		b.Rescaled = dtype.Resize(b.Rescaled, b.Rows*f.Classes)
		dtype.Convert(b.Rescaled, b.Data, b.Type)
		values = b.Rescaled
	}
	least, most := float32(math.Inf(-1)), float32(math.MaxFloat32)
	if f.Kind == probs {
		least, most = 0, scores.MaxProbability
	}
	for i, v := range values {
		if !(v >= least && v <= most) && !b.Skips(i/f.Classes) {
			return nil, &backend.RowError{Row: i / f.Classes, Err: badValue(v, i%f.Classes)}
		}
	}
	return values, nil
}

func badValue(v float32, class int) error {
	if v != v || v > math.MaxFloat32 {
		return fmt.Errorf("has %v for class %d; check the model, or drop the row", v, class)
	}
	return fmt.Errorf("has %v for class %d, but the calibration outputs were taken for probabilities; "+
		"give outputs of one kind, or calibrate with %v if they are all logits", v, class, option.Input.Is(logits))
}

// scoreTruth leaves the score of each true label in b.Scores.
func (f *File) scoreTruth(b *engine.Block) error {
	values, err := f.values(b)
	if err != nil {
		return err
	}
	b.Scores = b.Scores[:0]
	for i := range b.Rows {
		for _, class := range b.Truth.Row(i) {
			b.Scores = append(b.Scores, 0-float64(values[i*f.Classes+int(class)])) // never −0
		}
	}
	return nil
}

func (p *predictor) findCuts() {
	p.cuts = make([]float32, p.c.Classes)
	for class := range p.cuts {
		p.cuts[class] = float32(-p.rule.Strata[p.stratum(nil, 0, int32(class))].Threshold)
	}
}

// keepFromCuts fills in b.Sets with the classes whose values reach their cuts, largest first.
func (p *predictor) keepFromCuts(b *engine.Block) error {
	values, err := p.c.values(b)
	if err != nil {
		return err
	}
	kept := b.Sets.Classes[:0]
	b.Sets.Ends, b.Sets.Scores = dtype.Resize(b.Sets.Ends, b.Rows), b.Sets.Scores[:0]
	for i := range b.Rows {
		row, start := values[i*len(p.cuts):][:len(p.cuts)], len(kept)
		for class, v := range row {
			if v >= p.cuts[class] {
				kept = append(kept, int32(class))
			}
		}
		switch set := kept[start:]; {
		case b.Skips(i):
			kept = kept[:start]
		case len(set) > 1:
			slices.SortStableFunc(set, func(x, y int32) int { return cmp.Compare(row[y], row[x]) })
		case len(set) == 0 && p.job.NonEmpty:
			kept = append(kept, int32(slices.Index(row, slices.Max(row))))
		}
		for j := start; p.job.WithScores && j < len(kept); j++ {
			b.Sets.Scores = append(b.Sets.Scores, 0-float64(row[kept[j]]))
		}
		b.Sets.Ends[i] = len(kept)
	}
	b.Sets.Classes = kept
	return nil
}

var errNoPositives = errors.New("no row has a true label, so there is no recall to hold; check the labels")
