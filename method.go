package gpucal

// Task says what is asked of the outputs.
type Task string

// The tasks.
const (
	// Classification gives each row a set that holds its one true label.
	Classification Task = "classification"
	// MultiLabel keeps every label whose value is at least a cut, so that the expected share of a row's
	// or a mask's true labels that are missed is at most α. A cut is minus the threshold.
	MultiLabel Task = "multilabel"
)

// Score names a conformity score. docs/methods.md defines them.
type Score string

// The scores.
const (
	APS    Score = "aps"
	LAC    Score = "lac"
	RAPS   Score = "raps"
	SAPS   Score = "saps"
	TopK   Score = "topk"
	Margin Score = "margin"
	// PAS, the prevalence-adjusted score, is for classes of very unequal frequency. It needs [Options.Prior].
	PAS Score = "pas"
)

// Mode says what share of a class's own probability its score includes.
type Mode string

// The modes. Only Randomized covers exactly; the others over-cover.
const (
	Randomized Mode = "randomized" // a uniform share, drawn for each row
	Inclusive  Mode = "inclusive"  // all of it
	Exclusive  Mode = "exclusive"  // none of it
)

// Kind says what a model's outputs are.
type Kind string

// The kinds. Log-probabilities are logits.
const (
	Logits Kind = "logits"
	Probs  Kind = "probs"
)

// Draws says what a row's random draw follows, beside the seed.
type Draws string

// The choices.
const (
	// IndexDraws follow the row's place in the job, so equal rows have different draws.
	IndexDraws Draws = "index"
	// ContentDraws follow the row's own values, so a row has the same set in any order, batch
	// or process. Equal rows then tie, which only raises coverage.
	ContentDraws Draws = "content"
)

// Method is how a calibrator scores a row.
type Method struct {
	Kind        Kind    `json:"input"`
	Score       Score   `json:"score"`
	Mode        Mode    `json:"mode"`
	Lambda      float64 `json:"lambda"` // 0 unless the score has a rank term
	KReg        int     `json:"kreg"`   // 0 unless the score is RAPS
	Temperature float64 `json:"temperature"`
	Normalize   bool    `json:"normalize"`
	Seed        uint64  `json:"seed"`
	Draws       Draws   `json:"draws,omitempty"` // empty for IndexDraws
}

// By says what the coverage is to hold for, beyond the average over all rows.
type By string

// The choices.
const (
	ByClass   By = "class"   // each true class
	ByGroup   By = "group"   // each group of [Guarantee]
	ByCluster By = "cluster" // each cluster of classes whose scores are alike
)
