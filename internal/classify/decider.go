package classify

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify/scaling"
	"github.com/gpucal/gpucal/internal/decision"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
)

// The scores of the task outlier, all large for odd rows.
const (
	energyScore = "energy"
	mspScore    = "msp"   // 1 minus the maximum softmax probability
	givenScore  = "given" // the user's own, in one column
)

// DeciderMethod is how a decider reads and scores a row, and what it was calibrated on.
type DeciderMethod struct {
	Rows    int64 `json:"rows"`
	HeldOut int64 `json:"held_out"`
	// Classes is 1 for the user's own scores, which have neither Kind nor Detected.
	Classes  int         `json:"classes"`
	Detected scores.Look `json:"detected,omitempty"`
	Kind     string      `json:"input,omitempty"`
	// Score is for the task outlier, and Delta for accept.
	Score       string  `json:"score,omitempty"`
	Temperature float64 `json:"temperature"`
	Normalize   bool    `json:"normalize"`
	Seed        uint64  `json:"seed"`
	Delta       float64 `json:"delta,omitempty"`
}

// DeciderFile is what a decider's file holds.
type DeciderFile struct {
	calfile.Header
	DeciderMethod
	Habits
	Scaling    *scaling.Vector  `json:"scaling,omitempty"`
	Levels     []storedLevel    `json:"levels"`
	Cuts       []decision.Cut   `json:"cuts,omitempty"`
	Inliers    decision.Inliers `json:"inliers,omitempty"`
	ClassNames []string         `json:"class_names,omitempty"`
}

type storedLevel struct {
	Alpha coverage.Alpha `json:"alpha"`
	// Cut is the least confidence that is accepted, or +inf. The task outlier has none.
	Cut *coverage.Threshold `json:"cut,omitempty"`
}

// Decider is the calibrator of the tasks accept and outlier.
type Decider struct {
	DeciderFile
	// model says how to read and weigh the outputs, and holds what is known of the calibration run.
	model *Calibrator
	// smallCalls counts the predictions of outliers on few rows.
	smallCalls atomic.Int64
}

// newDecider returns one that scores as a calibration has settled.
func newDecider(model *Calibrator, alphas []coverage.Alpha) *Decider {
	d := &Decider{model: model, DeciderFile: DeciderFile{
		Header: calfile.Header{Format: 2, Task: model.Task},
		DeciderMethod: DeciderMethod{
			Classes: model.Classes, Detected: model.Detected, Kind: model.Kind, Temperature: model.Temperature,
			Normalize: model.Normalize, Seed: model.Seed,
		},
		Habits: model.Habits, Scaling: model.Scaling, ClassNames: model.ClassNames,
	}}
	for _, alpha := range alphas {
		d.Levels = append(d.Levels, storedLevel{Alpha: alpha})
	}
	model.prepared = new(prepared)
	return d
}

// ReadDecider reads a decider's file. If r has a Name, as a file does, that is taken for its path.
func ReadDecider(r io.Reader) (*Decider, error) {
	d := new(Decider)
	if err := calfile.Read(r, calfile.Accept, &d.DeciderFile, d.restore); err != nil {
		return nil, err
	}
	if named, ok := r.(interface{ Name() string }); ok {
		d.model.Path = named.Name()
	}
	return d, nil
}

// restore checks what was read from a file, and makes the model from it.
func (d *Decider) restore() error {
	d.model = &Calibrator{Habits: d.Habits, prepared: new(prepared), File: File{
		Header: d.Header, Classes: d.Classes, Detected: d.Detected, Scaling: d.Scaling, ClassNames: d.ClassNames,
		Method: Method{
			Kind: d.Kind, Score: topScore, Mode: randomized, Temperature: d.Temperature, Normalize: d.Normalize,
		},
	}}
	_, err := threshold.Alphas(nil, d.alphas())
	switch {
	case err != nil:
		return err
	case d.Format < 2:
		return fmt.Errorf("it holds what format %d does not have", d.Format)
	case d.Rows < 1 || len(d.Levels) == 0:
		return errors.New("it has no rows or no levels")
	case d.Task == calfile.Accept:
		return cmp.Or(d.model.checkScoring(), d.checkCuts())
	case int64(len(d.Inliers)) != d.Rows || d.Cuts != nil || d.Scaling != nil:
		return fmt.Errorf("it does not hold just the scores of %d inliers", d.Rows)
	case d.Score == givenScore && d.Classes == 1:
		return nil
	case d.Score != mspScore && (d.Score != energyScore || d.Kind != logits):
		return fmt.Errorf("its score %q does not suit its input", d.Score)
	}
	return d.model.checkScoring()
}

// checkCuts holds each level's cut against the counts that it was certified by.
func (d *Decider) checkCuts() error {
	if !(d.Delta > 0 && d.Delta < 1) || len(d.Cuts) == 0 || d.Inliers != nil || d.Score != "" {
		return errors.New("it does not hold just a delta and cuts")
	}
	above := decision.Cut{Confidence: 2}
	for _, cut := range d.Cuts {
		if !decision.IsEdge(cut.Confidence) || cut.Confidence >= above.Confidence || cut.Rows < above.Rows ||
			cut.Rows > d.Rows || cut.Errors < above.Errors || cut.Errors > cut.Rows {
			return fmt.Errorf("its cut at %v is out of order", cut.Confidence)
		}
		above = cut
	}
	for _, level := range d.Levels {
		if level.Cut == nil || *level.Cut != d.certified(level.Alpha) {
			return fmt.Errorf("its cut at alpha %v does not follow from its counts", level.Alpha)
		}
	}
	return nil
}

func (d *Decider) alphas() (all []coverage.Alpha) {
	for _, level := range d.Levels {
		all = append(all, level.Alpha)
	}
	return all
}

// CheckCalibrated refuses a decider that came neither from calibration nor from a file.
func (d *Decider) CheckCalibrated() error {
	if d == nil {
		return errors.New("the decider is empty; make one by calibrating or loading")
	}
	return nil
}

// DeciderSummary is gpucal.DeciderSummary.
type DeciderSummary struct {
	Task string
	DeciderMethod
	VectorScaling bool
	Guarantee     string
	Levels        []DeciderLevel
	Ignored       int64
	Accuracy      *float64
	Device        string
	Chosen        Chosen
}

// DeciderLevel is gpucal.DeciderLevel.
type DeciderLevel struct {
	Alpha coverage.Alpha
	*Acceptance
	*Mistakes
	AlphaNeeded float64
	RowsNeeded  int64
	LeastShare  float64
}

// Summary describes the decider.
func (d *Decider) Summary() *DeciderSummary {
	s := &DeciderSummary{
		Task: string(d.Task), DeciderMethod: d.DeciderMethod, VectorScaling: d.Scaling != nil,
		Guarantee: d.guarantee(), Ignored: d.model.Ignored, Device: d.model.Device, Chosen: d.model.Chosen,
	}
	if d.model.Accuracy != nil {
		s.Accuracy = new(*d.model.Accuracy)
	}
	for _, stored := range d.Levels {
		level := DeciderLevel{Alpha: stored.Alpha}
		if d.Task == calfile.Outlier {
			level.LeastShare = 1 / (stored.Alpha.Float64() * float64(d.Rows+1))
		} else {
			level.Acceptance, level.Mistakes = acceptanceAt(*stored.Cut, d.Cuts, d.Rows)
			if stored.Cut.IsInf() {
				level.AlphaNeeded, level.RowsNeeded, _ = d.remedies(stored.Alpha)
			}
		}
		s.Levels = append(s.Levels, level)
	}
	return s
}

func (d *Decider) guarantee() string {
	if d.Task == calfile.Outlier {
		return "on average, at most alpha of the rows that one call flags are inliers"
	}
	return fmt.Sprintf("at most alpha of the accepted rows are wrong, except with probability %v", d.Delta)
}

// Names returns the names of the classes, or nil.
func (d *Decider) Names() []string { return slices.Clone(d.ClassNames) }
