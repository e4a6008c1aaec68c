package gpucal

import (
	"context"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Evaluate measures the sets that Predict gives against the true labels, and
// judges whether their coverage is plausible. Use rows that were not used to train
// or to calibrate. Its memory does not grow with their number.
func (c *Calibrator) Evaluate(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Evaluation, error) {
	return evaluated(c.inner().Evaluate(ctx, input.Of(outputs), input.Of(labels), opts.internal()))
}

// Evaluation says how the sets did on labelled rows. docs/evaluation.md defines each figure.
type Evaluation struct {
	Summary
	// Ignored counts the rows that were dropped for their labels.
	Ignored int64 `json:"ignored"`
	// Accuracy is the share of rows whose label is the top class; under CV+, of the first model.
	// Under [MultiLabel] it is the share whose set is exactly their labels.
	Accuracy float64 `json:"accuracy"`
	// Coverage is the share of rows whose set holds the true label. With units, it is the mean of
	// that share over the units, and PooledCoverage is the share of all the rows.
	Coverage       float64  `json:"coverage"`
	PooledCoverage *float64 `json:"pooled_coverage,omitempty"`
	// These are set under [MultiLabel]. Recall equals Coverage, and Precision is the share of all the
	// kept labels that are true.
	Recall        *float64 `json:"recall,omitempty"`
	Precision     *float64 `json:"precision,omitempty"`
	SingletonRate float64  `json:"singleton_rate"`
	MedianSize    float64  `json:"median_size"`
	// ClassGap is the mean distance of ByClass's coverage from 1−α, and SSCV the
	// largest such distance in BySize.
	ClassGap float64 `json:"class_gap"`
	SSCV     float64 `json:"sscv"`
	Verdict  Verdict `json:"verdict"`
	// WorstSlab is nil without features, or with too few rows.
	WorstSlab *Slab `json:"worst_slab,omitempty"`
	// SizeHistogram counts the sets of each size, from 0 to the largest seen.
	SizeHistogram []int64 `json:"size_histogram"`
	// These leave out the size bins, classes and groups that have no rows.
	BySize  []Part `json:"by_size"`
	ByClass []Part `json:"by_class"`
	ByGroup []Part `json:"by_group,omitempty"`
}

// evaluated wraps the result of evaluating or judging.
func evaluated(e *classify.Evaluation, err error) (*Evaluation, error) {
	if err != nil {
		return nil, err
	}
	summary, _ := summarized(&e.Summary, nil)
	parts := func(from []diagnostics.Part) (to []Part) {
		for _, p := range from {
			to = append(to, Part(p))
		}
		return to
	}
	return &Evaluation{
		Summary: *summary, Ignored: e.Ignored, Accuracy: e.Accuracy, Coverage: e.Coverage,
		PooledCoverage: e.PooledCoverage, Recall: e.Recall, Precision: e.Precision,
		SingletonRate: e.SingletonRate, MedianSize: e.MedianSize, ClassGap: e.ClassGap, SSCV: e.SSCV,
		Verdict: Verdict(e.Verdict), WorstSlab: (*Slab)(e.WorstSlab), SizeHistogram: e.SizeHistogram,
		BySize: parts(e.BySize), ByClass: parts(e.ByClass), ByGroup: parts(e.ByGroup),
	}, nil
}

// The values of a [Verdict]'s Result.
const (
	Plausible   = "plausible"    // within the range that chance allows
	UnderCovers = "under-covers" // below it: the rows seem to differ from the calibration rows
	OverCovers  = "over-covers"  // above it: the rows seem easier, or were used in training
)

// Verdict says whether the coverage seen is plausible, or suggests that the data shifted.
type Verdict struct {
	// Result is [Plausible], [UnderCovers] or [OverCovers].
	Result string `json:"result"`
	// PValue is the probability of a coverage at least as extreme, if nothing has shifted.
	PValue float64 `json:"p_value"`
	// Rows and Coverage are those of the rows that were judged, or of the units if there are any.
	Rows     int64   `json:"rows"`
	Coverage float64 `json:"coverage"`
	// Without a shift, coverage is Expected on average, and lies between Low and High with
	// probability Confidence.
	Expected   float64 `json:"expected"`
	Low        float64 `json:"low"`
	High       float64 `json:"high"`
	Confidence float64 `json:"confidence"`
	// OneSided says that only a shortfall was tested.
	OneSided bool `json:"one_sided"`
	// Text is the verdict in a sentence or two.
	Text string `json:"text"`
}

// Percent writes a share with enough decimals to tell the verdict's figures apart.
func (v Verdict) Percent(share float64) string { return diagnostics.Verdict(v).Percent(share) }

// PText writes the p-value, as "p = 0.31" or "p < 0.0001".
func (v Verdict) PText() string { return diagnostics.Verdict(v).PText() }

// Part is the outcome on the rows of one class, group or size bin.
type Part struct {
	Name string `json:"name"`
	// Of so many Rows, Covered had their true label in their set. Coverage is that share.
	Rows     int64   `json:"rows"`
	Covered  int64   `json:"covered"`
	Coverage float64 `json:"coverage"`
	// MeanSize is the mean size of their sets, or width of their intervals.
	MeanSize float64 `json:"mean_size"`
	// Units, if there are any, is how many have the class, whose Coverage is then its mean over them.
	// Of a group or a size bin it is only a bound.
	Units int64 `json:"units,omitempty"`
}

// Interval returns the 95% Wilson interval of the part's coverage.
func (p Part) Interval() (low, high float64) { return diagnostics.Part(p).Interval() }

// Slab is the region Low ≤ Direction·x ≤ High of feature space that had the least
// coverage on one half of a sample.
type Slab struct {
	// Rows, Covered and Coverage are those of the other half's rows in the slab.
	Rows     int64   `json:"rows"`
	Covered  int64   `json:"covered"`
	Coverage float64 `json:"coverage"`
	// SearchCoverage is that on the half that chose the slab, which is biased low.
	SearchCoverage float64 `json:"search_coverage"`
	SampleRows     int     `json:"sample_rows"`
	Low            float64 `json:"low"`
	High           float64 `json:"high"`
	// Direction is in the features' own units.
	Direction []float64 `json:"direction"`
}
