package option

// The groups of regression.
var (
	// Predictions name the columns of saved predictions, and Intervals says how they are calibrated.
	Predictions = &Group{Name: "Predictions"}
	Intervals   = &Group{Name: "Intervals"}
	// Learning and Fitting are for a model that gpucal fits itself.
	Learning = &Group{Name: "Learning"}
	Fitting  = &Group{Name: "Fitting"}
)

// These groups are the options that regression shares with classification.
var (
	// IntervalLevels and IntervalFolds are for calibration, and IntervalRows for any call.
	IntervalLevels = &Group{Name: "IntervalLevels", Options: []*Option{Alphas, Delta}}
	IntervalFolds  = &Group{Name: "IntervalFolds", Options: []*Option{Folds}}
	IntervalRows   = &Group{Name: "IntervalRows", Options: []*Option{Groups, Weights}}
	// IntervalLevel is for applying a calibrator, and IntervalReport for evaluating one.
	IntervalLevel  = &Group{Name: "IntervalLevel", Options: []*Option{Alpha}}
	IntervalReport = &Group{Name: "IntervalReport", Options: []*Option{Report}}
)

// HowToApply says how this program's user applies a saved calibrator of regression, or else one of
// classification.
func HowToApply(regression bool) string {
	switch {
	case front == CommandLine && regression:
		return "give it to gpucal regress predict or gpucal regress evaluate"
	case front == CommandLine:
		return "give it to gpucal predict or gpucal evaluate"
	case front == Python && regression:
		return "read it with gpucal.regress.load"
	case front == Python:
		return "read it with gpucal.load"
	case regression:
		return "read it with regress.Load or regress.Read"
	}
	return "read it with gpucal.Load or gpucal.Read"
}

var intervalScores = []string{"abs", "scaled", "signed", "cqr"}

// The columns of saved predictions.
var (
	Target = Predictions.add(Option{
		Name: "target", Field: "Target", Kind: Column,
		Help: "the true values",
	})
	Prediction = Predictions.add(Option{
		Name: "prediction", Field: "Prediction", Kind: Column,
		Help: "the model's predictions, for CV+ one from each fold's model",
	})
	Scale = Predictions.add(Option{
		Name: "scale", Field: "Scale", Kind: Column,
		Help: "the model's spread, for the score scaled",
	})
	Lower = Predictions.add(Option{
		Name: "lower", Field: "Lower", Kind: Column,
		Help: "the lower quantile, for cqr",
	})
	Upper = Predictions.add(Option{
		Name: "upper", Field: "Upper", Kind: Column,
		Help: "the upper quantile, for cqr",
	})
	BinBy = Predictions.add(Option{
		Name: "bin-by", Field: "BinBy", Kind: Column,
		Help: "a feature whose bins are the groups",
	})
)

// How saved predictions are calibrated.
var (
	IntervalScore = Intervals.add(Option{
		Name: "score", Field: "Score", Kind: Word, Choices: intervalScores, Default: "follows from the columns",
		Help: "conformity score",
	})
	LowerShare = Intervals.add(Option{
		Name: "lower-share", Field: "LowerShare", Kind: Number, Default: "0.5",
		Help: "share of alpha for the lower end, where the ends are calibrated apart",
	})
	BinEdges = Intervals.add(Option{
		Name: "bin-edges", Field: "BinEdges", Kind: Numbers,
		Help: "edges between the bins", PythonType: "Iterable[float]",
	})
	Bins = Intervals.add(Option{
		Name: "bins", Field: "Bins", Kind: Integer,
		Help: "number of bins, with equal counts as far as ties allow",
	})
)

// What is fitted. In Go, Learner is a value whose own fields are the next three.
var (
	Learner = Learning.add(Option{
		Name: "learner", Field: "Learner", Kind: Word, Default: "ols",
		Choices:  []string{"ols", "ridge", "lasso", "mlp"},
		GoValues: map[string]string{"ols": "OLS{}", "ridge": "Ridge{}", "lasso": "Lasso{}", "mlp": "MLP{}"},
		Help:     "what to fit",
	})
	Penalty = Learning.add(Option{
		Name: "penalty", Field: "Penalty", Kind: Positive, Default: "auto", Auto: "CrossValidate",
		Help: "`weight` of the penalty of ridge or lasso, or auto to cross-validate it",
	})
	Hidden = Learning.add(Option{
		Name: "hidden", Field: "Hidden", Kind: Integer, Default: "32",
		Help: "units in each of the mlp's two layers",
	})
	Steps = Learning.add(Option{
		Name: "steps", Field: "Steps", Kind: Integer, Default: "2000",
		Help: "batches that the mlp trains on",
	})
	FitAlpha = Learning.add(Option{
		Name: "alpha", Field: "ExactAlpha", Kind: Level, Default: "0.1",
		Help: "miscoverage level",
	})
	FitSeed = Learning.add(Option{
		Name: "seed", Field: "Seed", Kind: Integer,
		Help: "seed of the splits and of the mlp",
	})
)

// How a fitted model gives intervals.
var (
	Method = Fitting.add(Option{
		Name: "method", Field: "Method", Kind: Word, Default: "split",
		Choices: []string{"split", "full", "jackknife", "jackknife+", "cv+", "multisplit", "roo", "slcp", "parametric"},
		Help:    "how to get the intervals",
	})
	FitScore = Fitting.add(Option{
		Name: "score", Field: "Score", Kind: Word, Choices: intervalScores, Default: "abs",
		Help: "conformity score of split and multisplit",
	})
	FitFolds = Fitting.add(Option{
		Name: "folds", Field: "Folds", Kind: Integer, Default: "10",
		Help: "folds of cv+",
	})
	Splits = Fitting.add(Option{
		Name: "splits", Field: "Splits", Kind: Integer, Default: "5",
		Help: "splits of multisplit",
	})
	Grid = Fitting.add(Option{
		Name: "grid", Field: "Grid", Kind: Integer, Default: "100",
		Help: "trial values of full, for lasso and mlp",
	})
	Bandwidth = Fitting.add(Option{
		Name: "bandwidth", Field: "Bandwidth", Kind: Number, Default: "follows each row's neighbours",
		Help: "width of slcp's kernel, in standard deviations",
	})

	// Test is an argument in Go.
	Test = &Option{Name: "test", Field: "test", Kind: Words, Help: "`file` of rows to predict; may be repeated"}
)
