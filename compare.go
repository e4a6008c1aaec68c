package gpucal

import (
	"context"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Compare tries every score on random splits of labelled rows, and recommends the one with the
// smallest sets. In each split, about half of the rows calibrate and the others test.
//
// It reads the inputs twice, whatever the number of splits. If the labels' scores do not fit in half
// of MaxMemory, it warns and splits a random sample of the rows. Outputs with units, such as images,
// are refused.
func Compare(ctx context.Context, outputs, labels Input, opts CompareOptions) (*Comparison, error) {
	inner, err := opts.internal()
	if err != nil {
		return nil, err
	}
	c, err := classify.Compare(ctx, input.Of(outputs), input.Of(labels), inner)
	if err != nil {
		return nil, err
	}
	result := &Comparison{
		Rows: c.Rows, Ignored: c.Ignored, HeldOut: c.HeldOut, SampledFrom: c.SampledFrom,
		Classes: c.Classes, Splits: c.Splits, Alpha: c.Alpha, Kind: Kind(c.Kind), Temperature: c.Temperature,
		Device: c.Device, Accuracy: c.Accuracy, Chosen: Chosen(c.Chosen),
		Recommended: Score(c.Recommended), Advice: c.Advice, Command: c.Command,
	}
	for _, m := range c.Methods {
		result.Methods = append(result.Methods, ComparedMethod{
			Score(m.Score), m.Lambda, m.KReg, m.Coverage, m.CoverageRange, m.MeanSize, m.MeanSizeRange,
			m.EmptyRate, m.EmptyRateRange, m.ClassGap, m.ClassGapRange,
		})
	}
	return result, nil
}

// CompareOptions configure [Compare]. The zero value is 100 splits at α = 0.1.
type CompareOptions struct {
	// Alpha is the miscoverage level. ExactAlpha is for a decimal that a float64 cannot hold.
	Alpha      float64
	ExactAlpha coverage.Alpha
	// Splits is their number, up to 5,000.
	Splits int
	// Report, if set, is where an HTML report is written.
	Report string
	// Units may only be [NoUnits], which says that the positions of outputs with more than two
	// axes are independent.
	Units Input

	// These are as in [Options]. [PAS] is among the scores only if there is a prior.
	Prior      []float64
	PriorNames []string
	PriorFile  string

	// These are as in [Options], and apply to each score that has them. Seed also determines the
	// splits, and Tune.Score has no effect.
	Mode        Mode
	Lambda      *float64
	KReg        *int
	Temperature float64
	Normalize   bool
	Seed        uint64
	Tune        Tuning

	Reading
	Running
}

func (o *CompareOptions) internal() (classify.CompareOptions, error) {
	shared := Options{
		Mode: o.Mode, Lambda: o.Lambda, KReg: o.KReg, Temperature: o.Temperature, Normalize: o.Normalize,
		Prior: o.Prior, PriorNames: o.PriorNames, PriorFile: o.PriorFile,
		Seed: o.Seed, Tune: o.Tune, Guarantee: Guarantee{Units: o.Units}, Reading: o.Reading, Running: o.Running,
	}
	shared.Tune.Score = false
	alpha, err := threshold.Pick(o.Alpha, o.ExactAlpha)
	if alpha != (coverage.Alpha{}) {
		shared.ExactAlphas = []coverage.Alpha{alpha}
	}
	return classify.CompareOptions{Options: shared.internal(), Splits: o.Splits, Report: o.Report}, err
}

// Comparison says how each score did. docs/compare.md defines each figure.
type Comparison struct {
	// Rows counts the rows that were split. Ignored rows were dropped for their labels, and HeldOut
	// rows were used for tuning. SampledFrom is 0 unless Rows are only a sample of so many.
	Rows        int64          `json:"rows"`
	Ignored     int64          `json:"ignored"`
	HeldOut     int64          `json:"held_out"`
	SampledFrom int64          `json:"sampled_from,omitempty"`
	Classes     int            `json:"classes"`
	Splits      int            `json:"splits"`
	Alpha       coverage.Alpha `json:"alpha"`
	Kind        Kind           `json:"input"`
	Temperature float64        `json:"temperature"`
	Device      string         `json:"device"`
	// Accuracy is the share of rows whose label is the top class.
	Accuracy float64          `json:"accuracy"`
	Chosen   Chosen           `json:"chosen,omitzero"`
	Methods  []ComparedMethod `json:"methods"`
	// Recommended has the least median size. Advice says so, and that choosing it on the rows that
	// then calibrate it costs a little of the guarantee. Command spells out its calibration.
	Recommended Score  `json:"recommended"`
	Advice      string `json:"advice"`
	Command     string `json:"command"`
}

// ComparedMethod has the figures of one score, as [Evaluation] defines them. Each is the median over
// the splits, and its range goes from the 2.5% to the 97.5% quantile.
type ComparedMethod struct {
	Score          Score      `json:"score"`
	Lambda         float64    `json:"lambda"` // 0 unless the score has a rank term
	KReg           int        `json:"kreg"`   // 0 unless the score is RAPS
	Coverage       float64    `json:"coverage"`
	CoverageRange  [2]float64 `json:"coverage_range"`
	MeanSize       float64    `json:"mean_size"`
	MeanSizeRange  [2]float64 `json:"mean_size_range"`
	EmptyRate      float64    `json:"empty_rate"`
	EmptyRateRange [2]float64 `json:"empty_rate_range"`
	ClassGap       float64    `json:"class_gap"`
	ClassGapRange  [2]float64 `json:"class_gap_range"`
}
