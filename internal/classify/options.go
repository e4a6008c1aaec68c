package classify

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Reading is gpucal.Reading.
type Reading struct {
	Kind           string
	ClassAxis      int
	LabelBase      int
	FirstRow       int64
	Shard          int
	Numbered       bool
	RowIndex       input.Ref
	ClassNames     []string
	ClassNamesFile string
	IgnoreLabels   []string
	engine.Text
}

// maxFirstRow leaves room to count rows in an int64.
const maxFirstRow = 1 << 62

// shardRows is the number of row indices that each shard has.
const shardRows = 1 << 40

// check also fills in the defaults.
func (r *Reading) check() error {
	switch {
	case r.LabelBase != 0 && r.LabelBase != 1:
		return option.Errorf("%v is %d; it must be 0 or 1", option.LabelBase, r.LabelBase)
	case r.FirstRow < 0 || r.FirstRow > maxFirstRow:
		return option.Errorf("%v is %d; it must be from 0 to 2^62", option.FirstRow, r.FirstRow)
	case r.Shard < 0 || r.Shard > maxFirstRow/shardRows:
		return option.Errorf("%v is %d; it must be from 0 to 2^22", option.Shard, r.Shard)
	case r.Shard != 0 && (r.FirstRow != 0 || r.RowIndex.Given()):
		return option.Errorf("%v sets the first row, so it does not go with %v; give one",
			option.Shard, option.FirstRow)
	case r.FirstRow != 0 && r.RowIndex.Given():
		return option.Errorf("both %v and %v are set; give one", option.FirstRow, option.RowIndex)
	case len(r.ClassNames) > 0 && r.ClassNamesFile != "":
		return option.Errorf("both %v and %v are set; give one", option.ClassNames, option.Classes)
	}
	r.FirstRow += int64(r.Shard) * shardRows
	r.Kind, r.Shard = cmp.Or(r.Kind, auto), 0
	_, kindErr := option.Choose(option.Input, r.Kind)
	_, textErr := r.Options(1)
	return cmp.Or(kindErr, textErr)
}

// Columns are the inputs that a guarantee may need beside the outputs.
type Columns struct{ Groups, Weights, Folds, Units, ClassIDs input.Ref }

// given returns the columns that are given. The names of groups or folds go to d, and those of
// units to units.
func (c *Columns) given(p *pass, d, units *engine.Dictionary) (all []engine.Column) {
	if c.ClassIDs.Given() {
		all = append(all, engine.ClassIDsColumn(c.ClassIDs, func() int { return p.allClasses() }))
	}
	if c.Units.Given() {
		all = append(all, engine.UnitsColumn(c.Units, units))
	}
	if c.Groups.Given() {
		all = append(all, engine.GroupsColumn(c.Groups, option.Groups, d))
	}
	if c.Folds.Given() {
		all = append(all, engine.GroupsColumn(c.Folds, option.Folds, d))
	}
	if c.Weights.Given() {
		all = append(all, engine.WeightsColumn(c.Weights))
	}
	return all
}

// Tuning is gpucal.Tuning.
type Tuning struct {
	Temperature, VectorScaling bool
	Score, Lambda, KReg        bool
	Rows                       int
}

func (t Tuning) any() bool { return t.Temperature || t.VectorScaling || t.bySize() }

// bySize reports whether candidates are to be compared by the size of their sets.
func (t Tuning) bySize() bool { return t.Score || t.Lambda || t.KReg }

// Options is gpucal.Options.
type Options struct {
	Task        string
	Alphas      []float64
	ExactAlphas []coverage.Alpha
	Score, Mode string
	Lambda      *float64
	KReg        *int
	Temperature float64
	Normalize   bool
	Seed        uint64
	Draws       string
	Tune        Tuning
	Prior       Prior

	// Guarantee has what is asked for directly. Its levels and Delta come from the fields beside it.
	Guarantee threshold.Spec
	Delta     float64
	Columns

	Output, ScoresOutput string

	Reading
	engine.Settings
}

// task returns the task as a calibrator's file names it.
func (o *Options) task() calfile.Task {
	if o.Task == option.Task.Default {
		return calfile.Classification
	}
	return calfile.Task(o.Task)
}

// method applies the defaults. It leaves the kind to be settled by the data.
func (o *Options) method() (Method, error) {
	if o.task().Decides() {
		return Method{}, option.Errorf("%v makes decisions and not sets, from all the rows in one call; use %s",
			option.Task.Is(o.Task), option.HowToMakeDecider())
	}
	if o.task() == calfile.MultiLabel {
		return o.multiLabelMethod()
	}
	m := Method{Kind: logits, Mode: cmp.Or(o.Mode, randomized), Temperature: cmp.Or(o.Temperature, 1), Seed: o.Seed}
	if o.Draws != indexDraws {
		m.Draws = o.Draws
	}
	o.setScore(&m, cmp.Or(o.Score, option.Score.Default))
	_, taskErr := option.Choose(option.Task, cmp.Or(o.Task, option.Task.Default))
	_, scoreErr := option.Choose(option.Score, m.Score)
	_, err := m.unadjusted().rule(scores.Calibration)
	if err := cmp.Or(taskErr, scoreErr, err); err != nil {
		return m, err
	}
	warnOfUnused := func(given bool, parameter *option.Option, has func(scores.Definition) bool) {
		if given && !o.Tune.Score && !has(scores.Named(m.Score)) {
			o.Warn(fmt.Sprintf("%v has no effect on the score %s; it is for %s",
				parameter, m.Score, strings.Join(scores.NamesWith(has), " and ")))
		}
	}
	warnOfUnused(o.Lambda != nil, option.Lambda, scores.Definition.HasLambda)
	warnOfUnused(o.KReg != nil, option.KReg, scores.Definition.HasKReg)
	return m, nil
}

// setScore gives a method a score, and the parameters that this score has.
func (o *Options) setScore(m *Method, score string) {
	m.Score, m.Lambda, m.KReg = score, 0, 0
	definition := scores.Named(score)
	if definition.HasLambda() {
		m.Lambda = *cmp.Or(o.Lambda, &definition.Lambdas[0])
	}
	if definition.HasKReg() {
		m.KReg = *cmp.Or(o.KReg, &definition.KRegs[0])
	}
}

// spec checks the guarantee and completes it.
func (o *Options) spec() (s threshold.Spec, err error) {
	s = o.Guarantee
	s.Weighted, s.NamedUnits = o.Weights.Given(), o.Units.Given()
	if o.task() == calfile.MultiLabel {
		s.Unit = threshold.OfPositives
	} else if s.NamedUnits {
		s.Unit = threshold.OfRows
	}
	if s.Alphas, err = threshold.Alphas(o.Alphas, o.ExactAlphas); err != nil {
		return s, err
	}
	if s.Delta, err = threshold.Delta(o.Delta); err != nil {
		return s, err
	}
	if s.By != threshold.All {
		if _, err := option.Choose(option.By, s.By); err != nil {
			return s, err
		}
	} else if o.Groups.Given() {
		s.By = threshold.ByGroup
	}
	switch {
	case o.Groups.Given() != (s.By == threshold.ByGroup):
		return s, option.Errorf("%v and %v go together: give the group of each row, and no other %v",
			option.By.Is(threshold.ByGroup), option.Groups, option.By)
	case o.Folds.Given() && s.By != threshold.All:
		return s, option.Errorf("CV+ (%v) ranks all the rows together, so it does not go with %v; choose one",
			option.Folds, option.By)
	case o.Folds.Given():
		s.By = threshold.ByFold
	}
	if s.Listed = o.ClassIDs.Given(); s.Listed {
		if err := o.checkListed(&s); err != nil {
			return s, err
		}
	}
	return s, s.Check()
}

// checkTuning refuses what cannot be tuned together with the method.
func (o *Options) checkTuning(m *Method) error {
	t, score := o.Tune, scores.Named(m.Score)
	needs := func(parameter *option.Option, has func(scores.Definition) bool, what string) error {
		return option.Errorf("%v needs %v to be %s or auto, since no other score has %s",
			parameter.Is(auto), option.Score, strings.Join(scores.NamesWith(has), ", "), what)
	}
	switch {
	case t.Rows < 0 || t.Rows > 0 && !t.any():
		return option.Errorf("%v must be positive, and needs something to tune, such as %v",
			option.TuneRows, option.Temperature.Is(auto))
	case t.any() && o.Folds.Given():
		return option.Errorf("the rows that tuning would take were used to train the other folds' models, so tuning "+
			"does not go with CV+ (%v); tune on other rows, and give the values", option.Folds)
	case t.VectorScaling && (t.Temperature || m.Temperature != 1):
		return option.Errorf("%v fits a temperature for each class, so it does not go with %v; choose one",
			option.VectorScaling, option.Temperature)
	case t.Temperature && m.Temperature != 1, t.Lambda && o.Lambda != nil, t.KReg && o.KReg != nil,
		t.Score && o.Score != "":
		return option.Errorf("an option is both given and to be tuned; choose one")
	case t.Lambda && !t.Score && !score.HasLambda():
		return needs(option.Lambda, scores.Definition.HasLambda, "a rank term")
	case t.KReg && !t.Score && !score.HasKReg():
		return needs(option.KReg, scores.Definition.HasKReg, "it")
	}
	return nil
}

// PredictOptions is gpucal.PredictOptions.
type PredictOptions struct {
	Alpha                          float64
	ExactAlpha                     coverage.Alpha
	NonEmpty                       bool
	Groups, Weights, Features, IDs input.Ref
	Units, ClassIDs                input.Ref
	TextIDs                        bool
	Report                         string
	// mayBeEmpty allows a batch in memory to have no rows.
	mayBeEmpty bool

	Reading
	engine.Settings
}

// check also fills in the defaults.
func (o *PredictOptions) check() error { return errors.Join(o.Reading.check(), o.Check()) }
