package classify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/splits"
)

// Comparison is gpucal.Comparison.
type Comparison struct {
	Rows, Ignored, HeldOut, SampledFrom int64
	Classes, Splits                     int
	Alpha                               coverage.Alpha
	Kind, Device                        string
	Temperature, Accuracy               float64
	Methods                             []ComparedMethod
	Recommended, Advice, Command        string
	Chosen                              Chosen
}

// ComparedMethod is gpucal.ComparedMethod.
type ComparedMethod struct {
	Score          string
	Lambda         float64
	KReg           int
	Coverage       float64
	CoverageRange  [2]float64
	MeanSize       float64
	MeanSizeRange  [2]float64
	EmptyRate      float64
	EmptyRateRange [2]float64
	ClassGap       float64
	ClassGapRange  [2]float64
}

// conclude sums up the splits.
func (c *comparer) conclude(trials []*splits.Trial, sizes [][]*splits.Sizes) *Comparison {
	r := &Comparison{
		Rows: int64(c.rows.Len()), Ignored: c.c.Ignored, HeldOut: c.read - c.agreement.Rows,
		Classes: c.c.Classes, Splits: len(trials[0].Thresholds), Alpha: c.spec.Alphas[0],
		Kind: c.c.Kind, Device: c.c.Device, Temperature: c.c.Temperature, Accuracy: c.agreement.Accuracy(),
		Chosen: c.c.Chosen,
	}
	if c.rows.Sampled() {
		r.SampledFrom = c.agreement.Rows
	}
	for i, trial := range trials {
		m := ComparedMethod{Score: c.methods[i].Score, Lambda: c.methods[i].Lambda, KReg: c.methods[i].KReg}
		meanSize, emptyRate := trial.Sizes(sizes[i])
		m.Coverage, m.CoverageRange = splits.Spread(trial.Coverage)
		m.MeanSize, m.MeanSizeRange = splits.Spread(meanSize)
		m.EmptyRate, m.EmptyRateRange = splits.Spread(emptyRate)
		m.ClassGap, m.ClassGapRange = splits.Spread(trial.ClassGap)
		r.Methods = append(r.Methods, m)
	}
	r.Recommended, r.Advice = r.smallest().Score, r.reason()+" "+r.costOfChoosing()
	return r
}

// smallest returns the first of the methods with the least median size.
func (r *Comparison) smallest() ComparedMethod {
	return slices.MinFunc(r.Methods, func(a, b ComparedMethod) int { return cmp.Compare(a.MeanSize, b.MeanSize) })
}

// manyEmpty is a share of empty sets that is worth a word, since they flatter the mean size.
const manyEmpty = 0.01

// reason says why a score is recommended, and names any that covers the classes much more evenly.
func (r *Comparison) reason() string {
	best := r.smallest()
	text := fmt.Sprintf("The score %s has the smallest sets.", best.Score)
	if best.EmptyRate >= manyEmpty {
		text += fmt.Sprintf(" Of those, %.1f%% are empty, which a lower %v or predicting with %v avoids.",
			100*best.EmptyRate, option.CompareAlpha, option.NonEmpty)
	}
	even := slices.MinFunc(r.Methods, func(a, b ComparedMethod) int { return cmp.Compare(a.ClassGap, b.ClassGap) })
	if even.ClassGap < best.ClassGapRange[0] && r.Splits > 1 {
		setting := option.Score.Is(even.Score).String()
		if even.Score == scores.PAS {
			setting += " with the same " + option.Prior.String()
		}
		text += fmt.Sprintf(" If each class matters, %s covers them most evenly, with a mean size of "+
			"%.4g against %.4g.", setting, even.MeanSize, best.MeanSize)
	}
	return text
}

func (r *Comparison) costOfChoosing() string {
	const cost = "Choosing a score on the rows that then calibrate it costs a little of the guarantee. " +
		"To keep it exact, calibrate on other rows"
	if r.smallest().Score == scores.PAS { // Tuning does not try it.
		return cost + "."
	}
	return fmt.Sprintf("%s, or pass %v, which chooses on rows that it leaves out.", cost, option.Score.Is(auto))
}

// calibrateCall spells the calibration of one score, with the options that the comparison was given.
func (o Options) calibrateCall(outputs, labels input.Ref, score string) string {
	o.Score = score
	definition := scores.Named(score)
	if !definition.HasLambda() {
		o.Lambda, o.Tune.Lambda = nil, false
	}
	if !definition.HasKReg() {
		o.KReg, o.Tune.KReg = nil, false
	}
	if !o.Tune.any() {
		o.Tune.Rows = 0
	}
	if o.Delimiter == "\t" {
		o.Delimiter = "tab"
	}
	// The option table knows the prior by its fields in gpucal.Options.
	fields := struct {
		Options
		PriorFile  string
		Prior      []float64
		PriorNames []string
	}{Options: o}
	if score == scores.PAS {
		fields.PriorFile, fields.Prior, fields.PriorNames = o.Prior.File, o.Prior.Counts, o.Prior.Names
	}
	return option.CalibrateCall(outputs.Specs(), labels.Specs(), &fields, slices.Concat(
		[]*option.Option{option.Score, option.Prior, option.PriorNames, option.Alphas}, option.Compared.Options,
		[]*option.Option{option.Units, option.ClassNames, option.RowIndex}, option.Labeling.Options,
		option.Reading.Options, option.TextFormat.Options, option.Resources.Options, option.Batching.Options,
	))
}
