package classify

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/classify/reuse"
	"github.com/gpucal/gpucal/internal/classify/scaling"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
)

// File is what a calibrator's file holds.
type File struct {
	calfile.Header
	Rows    int64 `json:"rows"`
	HeldOut int64 `json:"held_out,omitempty"`
	// Positives counts the true labels, if a row may have several.
	Positives int64 `json:"positives,omitempty"`
	// NamedUnits says that a column named the units.
	NamedUnits bool `json:"named_units,omitempty"`
	Classes    int  `json:"classes"`
	// Listed says that a row has only its top values, and Classes is then their number.
	Listed bool `json:"class_ids,omitempty"`
	Layout
	Detected scores.Look `json:"detected"`
	Method
	Scaling *scaling.Vector `json:"scaling,omitempty"`
	// Prior has each class's share of the training rows, for the prevalence-adjusted score.
	Prior []float64 `json:"prior,omitempty"`
	threshold.Rule
	ClassNames []string `json:"class_names,omitempty"`
}

// Calibrator is a file's contents, and what is known of the run that made them.
type Calibrator struct {
	File
	Device  string
	Ignored int64
	// EmptyUnits counts the units that were dropped for having no label, unless they were named.
	EmptyUnits int64
	Trials     []Trial
	Chosen     Chosen
	// Accuracy is nil unless the run saw the outputs.
	Accuracy *float64
	// Path is where it was loaded from, if it was.
	Path string
	// Habits are not saved, so those of a loaded calibrator are zero.
	Habits

	prepared *prepared
}

// Habits are how the calibration rows were laid out, where that settles how to read later ones.
type Habits struct {
	// OneColumn says that a binary model's outputs were one column.
	OneColumn bool `json:"one_column,omitempty"`
	// LabelsAre is namesLabels or indexLabels, if the names count the classes from 1.
	LabelsAre string `json:"labels_are,omitempty"`
}

// Trial is a candidate that tuning measured.
type Trial struct {
	Score    string  `json:"score"`
	Lambda   float64 `json:"lambda"`
	KReg     int     `json:"kreg"`
	MeanSize float64 `json:"mean_size"`
}

// Holder is embedded in the public Calibrator. Through it, the fronts reach what users cannot see.
type Holder struct{ calibrator *Calibrator }

func (h Holder) held() *Calibrator   { return h.calibrator }
func (h *Holder) hold(c *Calibrator) { h.calibrator = c }

// As returns the public calibrator that holds c.
func As[Public any, P interface {
	*Public
	hold(*Calibrator)
}](c *Calibrator) P {
	public := P(new(Public))
	public.hold(c)
	return public
}

// Of returns what a public calibrator holds. For a zero one, that is an empty calibrator.
func Of(public interface{ held() *Calibrator }) *Calibrator {
	if c := public.held(); c != nil {
		return c
	}
	return new(Calibrator)
}

// Read reads a calibrator's file.
func Read(r io.Reader) (*Calibrator, error) {
	c := &Calibrator{prepared: new(prepared)}
	if err := calfile.Read(r, calfile.Classification, &c.File, c.check); err != nil {
		return nil, err
	}
	return c, nil
}

// CheckCalibrated refuses a calibrator that came neither from calibration nor from a file.
func (c *Calibrator) CheckCalibrated() error {
	if len(c.Levels) == 0 {
		return errors.New("the calibrator is empty; make one by calibrating or loading")
	}
	return nil
}

// name is how a message refers to the calibrator.
func (c *Calibrator) name() string { return cmp.Or(c.Path, "the calibrator") }

// level returns the level that the options pick.
func (c *Calibrator) level(opts *PredictOptions) (*threshold.Applied, error) {
	if err := c.CheckCalibrated(); err != nil {
		return nil, err
	}
	alpha, err := threshold.Pick(opts.Alpha, opts.ExactAlpha)
	if err != nil {
		return nil, err
	}
	level, err := threshold.Find(c.Alphas(), alpha)
	if err != nil {
		return nil, fmt.Errorf("%s %w", c.name(), err)
	}
	return c.At(level, c.scored()), nil
}

// scored returns the number of scores behind the thresholds.
func (f *File) scored() int64 { return cmp.Or(f.Positives, f.Rows) }

// Folds returns the names of the folds under CV+, or nil.
func (f *File) Folds() (names []string) {
	for i := 0; f.By == threshold.ByFold && i < len(f.Kept); i++ {
		names = append(names, f.Kept[i].Name)
	}
	return names
}

// DrawsByIndex reports whether a row's set depends on its index.
func (f *File) DrawsByIndex() bool { return f.hasDraws() && f.Draws != contentDraws }

// hasDraws reports whether a row's set depends on a random draw.
func (f *File) hasDraws() bool { return f.randomizes() || f.Smooth != nil }

// ReuseKey identifies the calibrator to package reuse.
func (f *File) ReuseKey() reuse.Key {
	return reuse.Key{Seed: f.Seed, Rows: f.Rows, Threshold: float64(f.Levels[0].Threshold)}
}

// minFormat returns the oldest format that can hold the calibrator.
func (f *File) minFormat() int {
	if f.Draws == contentDraws || f.Layout != (Layout{}) || f.isMultiLabel() || f.Listed || f.Prior != nil {
		return 2
	}
	return f.MinFormat()
}

func (f *File) check() error {
	if err := f.checkScoring(); err != nil {
		return err
	}
	switch {
	case f.Rows < 1:
		return fmt.Errorf("it has %d rows", f.Rows)
	case f.By == threshold.ByFold && len(f.Kept) < 2:
		return errors.New("it has fewer than two folds")
	case f.isMultiLabel() != (f.Positives != 0) || f.isMultiLabel() != (f.Unit == threshold.OfPositives):
		return errors.New("its task does not match its guarantee")
	case f.Format < f.minFormat():
		return fmt.Errorf("it holds what format %d does not have", f.Format)
	}
	if f.Listed && (f.Kept != nil || f.Smooth != nil || f.Scaling != nil || f.isMultiLabel() ||
		f.By != threshold.All && f.By != threshold.ByGroup) {
		return errors.New("its guarantee needs the values of all the classes")
	}
	return f.Check(f.scored(), f.Classes)
}

// checkScoring checks what is settled before any row is scored.
func (f *File) checkScoring() error {
	switch {
	case f.Classes < 1 || f.Classes == 1 && !f.isMultiLabel() || f.Classes > scores.MaxClasses:
		return fmt.Errorf("it has %d classes", f.Classes)
	case f.isMultiLabel() != (f.Score == valueScore), f.isMultiLabel() && f.Scaling != nil:
		return errors.New("its task does not match its score")
	case f.ClassAxis < 0 || f.Layout != (Layout{}) && (f.ClassAxis >= f.Axes || f.ClassAxis == 0 && f.Classes != 1):
		return fmt.Errorf("its classes are on axis %d of %d", f.ClassAxis, f.Axes)
	case !slices.Contains(scores.Looks, f.Detected):
		return fmt.Errorf("detected is %q", f.Detected)
	case f.Scaling != nil && f.Scaling.Check(f.Classes) != nil:
		return f.Scaling.Check(f.Classes)
	}
	if _, err := f.rule(scores.Prediction); err != nil {
		return fmt.Errorf("its method is not valid: %w", err)
	}
	if err := f.checkStoredPrior(); err != nil {
		return err
	}
	if f.Listed {
		return checkNames(f.ClassNames, len(f.ClassNames), "the file")
	}
	return checkNames(f.ClassNames, f.Classes, "the file")
}

// rule is that of the method, but on plain logits if the rows are rescaled first.
func (f *File) rule(stream scores.Stream) (scores.Rule, error) {
	rule, err := f.unadjusted().rule(stream)
	if f.Scaling != nil {
		rule.Weigher = scores.NewWeigher(false, 1, false)
	}
	if f.Listed && (f.Kind == probs || f.areLogs()) {
		rule.Weigher = scores.NewWeigher(true, f.Temperature, f.Normalize)
		rule.CheckSum = false
	}
	return rule, err
}
