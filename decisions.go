package gpucal

import (
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
)

// DeciderSummary describes a [Decider].
type DeciderSummary struct {
	Task Task `json:"task"`
	// Rows counts the calibration rows. HeldOut counts those that chose the cuts or were tuned on.
	Rows    int64 `json:"rows"`
	HeldOut int64 `json:"held_out"`
	// Classes is 1 for the caller's own scores, which have neither Kind nor Detected.
	Classes  int    `json:"classes"`
	Detected string `json:"detected,omitempty"`
	Kind     Kind   `json:"input,omitempty"`
	// Score is for [Outlier], and Delta for [Accept].
	Score         Score   `json:"score,omitempty"`
	Temperature   float64 `json:"temperature"`
	Normalize     bool    `json:"normalize"`
	Seed          uint64  `json:"seed"`
	Delta         float64 `json:"delta,omitempty"`
	VectorScaling bool    `json:"vector_scaling"`
	// Guarantee says in words what is promised.
	Guarantee string         `json:"guarantee"`
	Levels    []DeciderLevel `json:"levels"`
	// These are not saved, so a loaded decider lacks them.
	Ignored  int64    `json:"ignored"`
	Accuracy *float64 `json:"accuracy,omitempty"`
	Device   string   `json:"device"`
	Chosen   Chosen   `json:"chosen,omitzero"`
}

// DeciderLevel is the outcome of calibration at one α.
type DeciderLevel struct {
	Alpha coverage.Alpha `json:"alpha"`
	// These are nil unless the task is [Accept], and describe the calibration rows.
	*Acceptance
	*Mistakes
	// If nothing can be accepted, AlphaNeeded is a level that would do on the same rows, and
	// RowsNeeded estimates the rows that would do at this level. Either is 0 if there is none.
	AlphaNeeded float64 `json:"alpha_needed,omitempty"`
	RowsNeeded  int64   `json:"rows_needed,omitempty"`
	// LeastShare, for [Outlier], is the smallest share of a call's rows that can be flagged.
	// Above 1, there are too few inliers to flag anything.
	LeastShare float64 `json:"least_share,omitempty"`
}

// DecisionSummary counts the decisions of one call.
type DecisionSummary struct {
	Task   Task           `json:"task"`
	Rows   int64          `json:"rows"`
	Alpha  coverage.Alpha `json:"alpha"`
	Device string         `json:"device"`
	// Acceptance is nil unless the task is [Accept], and Flagging unless it is [Outlier].
	*Acceptance
	*Flagging
	Chosen Chosen `json:"chosen,omitzero"`
}

// DecisionEvaluation compares decisions with labels.
type DecisionEvaluation struct {
	DecisionSummary
	Ignored int64 `json:"ignored"`
	// These are nil unless the task is [Accept]. Accuracy is over all the rows, and ByCut has every cut
	// that calibration tried.
	*Mistakes
	Accuracy *float64     `json:"accuracy,omitempty"`
	ByCut    []CutOutcome `json:"by_cut,omitempty"`
	// These are nil unless the task is [Outlier]. ByAlpha has what other levels would give.
	*Discoveries
	ByAlpha []LevelOutcome  `json:"by_alpha,omitempty"`
	Verdict DecisionVerdict `json:"verdict"`
}

// DecisionVerdict says whether chance explains the wrong decisions.
type DecisionVerdict struct {
	// Result is "plausible" or "shifted".
	Result string  `json:"result"`
	PValue float64 `json:"p_value"`
	Text   string  `json:"text"`
}

// Acceptance counts the rows that a cut accepts.
type Acceptance struct {
	// Cut is the least confidence that is accepted. It is +inf if none is.
	Cut           coverage.Threshold `json:"cut"`
	Accepted      int64              `json:"accepted"`
	AcceptedShare float64            `json:"accepted_share"`
}

// Mistakes counts the accepted rows whose top class is wrong. With no such rows, the rate is 0.
type Mistakes struct {
	Errors    int64   `json:"errors"`
	ErrorRate float64 `json:"error_rate"`
}

// Flagging counts the rows of one call that are flagged as outliers.
type Flagging struct {
	Flagged      int64   `json:"flagged"`
	FlaggedShare float64 `json:"flagged_share"`
	// PValueCut is the largest p-value that is flagged, or 0.
	PValueCut float64 `json:"p_value_cut"`
	// LeastFlagged is the fewest of these rows that the inliers can flag, if they flag any.
	LeastFlagged int64 `json:"least_flagged"`
}

// Discoveries compares the flags with labels that mark the outliers. A share of no rows is 0.
type Discoveries struct {
	// Outliers counts the rows that are marked.
	Outliers int64 `json:"outliers"`
	// FalseDiscoveries counts the flagged inliers, and FalseDiscoveryShare is their share of the flagged.
	FalseDiscoveries    int64   `json:"false_discoveries"`
	FalseDiscoveryShare float64 `json:"false_discovery_share"`
	// Power is the share of the outliers that are flagged.
	Power float64 `json:"power"`
}

// CutOutcome is what one cut gives on labelled rows.
type CutOutcome struct {
	Acceptance
	Mistakes
}

// LevelOutcome is what one level gives on labelled rows.
type LevelOutcome struct {
	Alpha   coverage.Alpha `json:"alpha"`
	Flagged int64          `json:"flagged"`
	Discoveries
}

// PText writes the p-value, as [Verdict.PText] does.
func (v DecisionVerdict) PText() string { return classify.DecisionVerdict(v).PText() }

func deciderSummary(s *classify.DeciderSummary) *DeciderSummary {
	public := &DeciderSummary{
		Task: Task(s.Task), Rows: s.Rows, HeldOut: s.HeldOut, Classes: s.Classes, Detected: string(s.Detected),
		Kind: Kind(s.Kind), Score: Score(s.Score), Temperature: s.Temperature, Normalize: s.Normalize, Seed: s.Seed,
		Delta: s.Delta, VectorScaling: s.VectorScaling, Guarantee: s.Guarantee,
		Ignored: s.Ignored, Accuracy: s.Accuracy, Device: s.Device, Chosen: Chosen(s.Chosen),
	}
	for _, l := range s.Levels {
		public.Levels = append(public.Levels, DeciderLevel{
			l.Alpha, (*Acceptance)(l.Acceptance), (*Mistakes)(l.Mistakes), l.AlphaNeeded, l.RowsNeeded, l.LeastShare,
		})
	}
	return public
}

func decisionSummary(s *classify.DecisionSummary) *DecisionSummary {
	if s == nil {
		return nil
	}
	return &DecisionSummary{
		Task(s.Task), s.Rows, s.Alpha, s.Device, (*Acceptance)(s.Acceptance), (*Flagging)(s.Flagging), Chosen(s.Chosen),
	}
}

func decisionEvaluation(e *classify.DecisionEvaluation) *DecisionEvaluation {
	if e == nil {
		return nil
	}
	public := &DecisionEvaluation{
		DecisionSummary: *decisionSummary(&e.DecisionSummary), Ignored: e.Ignored, Mistakes: (*Mistakes)(e.Mistakes),
		Accuracy: e.Accuracy, Discoveries: (*Discoveries)(e.Discoveries), Verdict: DecisionVerdict(e.Verdict),
	}
	for _, c := range e.ByCut {
		public.ByCut = append(public.ByCut, CutOutcome{Acceptance(c.Acceptance), Mistakes(c.Mistakes)})
	}
	for _, l := range e.ByAlpha {
		public.ByAlpha = append(public.ByAlpha, LevelOutcome{l.Alpha, l.Flagged, Discoveries(l.Discoveries)})
	}
	return public
}
