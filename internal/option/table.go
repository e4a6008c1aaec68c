package option

//go:generate go run ./pykeywords ../../python/gpucal/_keywords.py

// The groups of classification. Regression shares the first three.
var (
	TextFormat = &Group{Name: "TextFormat"}
	Resources  = &Group{Name: "Resources"}
	Batching   = &Group{Name: "Batching"}
	Reading    = &Group{Name: "Reading"}
	Labeling   = &Group{Name: "Labeling"}
	// Scoring and Guaranteeing say what a calibrator is to be.
	Scoring      = &Group{Name: "Scoring"}
	Guaranteeing = &Group{Name: "Guaranteeing"}
	// AllRows are the options that an accumulator, which sees a batch at a time, cannot take.
	AllRows = &Group{Name: "AllRows"}
	// Recording is what only calibrate writes.
	Recording = &Group{Name: "Recording"}
	// Applying, RowColumns, Identifying and Judging go with a calibrator that is applied.
	Applying    = &Group{Name: "Applying"}
	RowColumns  = &Group{Name: "RowColumns"}
	Identifying = &Group{Name: "Identifying"}
	Judging     = &Group{Name: "Judging"}
	Merging     = &Group{Name: "Merging"}
	Planning    = &Group{Name: "Planning"}
)

// How a text file is read.
var (
	Header = TextFormat.add(Option{
		Name: "header", Field: "Header", Kind: Word, Choices: []string{"auto", "yes", "no"}, Default: "auto",
		Help: "whether a CSV's first row names its columns",
	})
	Delimiter = TextFormat.add(Option{
		Name: "delimiter", Field: "Delimiter", Kind: Word, Default: "detected",
		Help: "a CSV's separator: a character, tab or space",
	})
	Decimal = TextFormat.add(Option{
		Name: "decimal", Field: "Decimal", Kind: Word, Default: "detected",
		Help: "a CSV's decimal mark, . or ,",
	})
	Encoding = TextFormat.add(Option{
		Name: "encoding", Field: "Encoding", Kind: Word, Default: "detected",
		Help: "a text file's encoding, such as windows-1252",
	})
)

// How the work is done.
var (
	Threads = Resources.add(Option{
		Name: "threads", Field: "Threads", Kind: Integer, Default: "all cores",
		Help: "CPU threads",
	})
	MaxMemory = Resources.add(Option{
		Name: "max-memory", Field: "MaxMemory", Kind: Size, Default: "1GiB",
		Help: "memory to stay within, such as 512MiB",
	})
	BatchRows = Batching.add(Option{
		Name: "batch-rows", Field: "BatchRows", Kind: Integer, Default: "suits the device",
		Help: "rows read at once",
	})
)

// What the outputs and labels are, and where they are scored.
var (
	Input = Reading.add(Option{
		Name: "input", Field: "Kind", Kind: Word, Choices: []string{"auto", "logits", "probs"}, Default: "auto",
		Help: "what the outputs are (log-probabilities are logits)",
	})
	Classes = Reading.add(Option{
		Name: "classes", Field: "ClassNamesFile", Kind: Path, Default: "the column headers",
		Help:       "`file` of class names, one on each line",
		PythonType: "Iterable[object] | Path",
	})
	ClassAxis = Reading.add(Option{
		Name: "class-axis", Field: "ClassAxis", Kind: Integer, Default: "the one that the labels lack",
		Help: "`axis` of the classes in outputs with more than two, such as 1, or -1 for the last",
	})
	FirstRow = Reading.add(Option{
		Name: "first-row", Field: "FirstRow", Kind: Integer, Given: "Numbered",
		Help: "global index of the first row, for a job split by hand",
	})
	Shard = Reading.add(Option{
		Name: "shard", Field: "Shard", Kind: Integer, Given: "Numbered",
		Help: "this process's `number`, which gives its rows their own range of indices",
	})
	Device = Reading.add(Option{
		Name: "device", Field: "Device", Kind: Word, Default: "auto",
		Help: "where to compute: auto, cpu, cuda or cuda:N",
	})
	ISA = Reading.add(Option{
		Name: "isa", Field: "ISA", Kind: Word, Default: "auto",
		Choices: []string{"auto", "portable", "avx2", "avx512", "neon"},
		Help:    "CPU instruction set",
	})
	IgnoreLabel = Labeling.add(Option{
		Name: "ignore-label", Field: "IgnoreLabels", Kind: Words,
		Help:       "drop and count the rows with this `label`, such as -100; may be repeated",
		PythonType: "object",
	})
	LabelBase = Labeling.add(Option{
		Name: "label-base", Field: "LabelBase", Kind: Integer,
		Help: "label of the first class, 0 or 1",
	})

	// Labels is an argument in Go and Python.
	Labels = &Option{
		Name: "labels", Field: "labels", Kind: Column,
		Help: "true labels: `FILE[:SELECTOR]`, or :SELECTOR in the files of the outputs",
	}
	// ClassNames is what Classes is in Python when it is a list. RowIndex serves Go and Spark.
	ClassNames = &Option{Name: "class-names", Field: "ClassNames", Kind: Words}
	RowIndex   = &Option{Name: "row-index", Field: "RowIndex", Kind: Column}
)

// How rows are scored. Package scores adds what follows from its table of scores.
var (
	Task = Scoring.add(Option{
		Name: "task", Field: "Task", Kind: Word, Choices: []string{"classification", "multilabel", "accept", "outlier"},
		Default: "classification", Help: "what is asked of the outputs",
		PythonType: `Literal["classification", "multilabel"]`, // calibrate has an overload for each of the others
	})
	Alphas = Scoring.add(Option{
		Name: "alpha", Field: "ExactAlphas", Kind: Levels, Default: "0.1",
		Help: "miscoverage levels, or shares of wrong decisions, separated by commas",
	})
	Score = Scoring.add(Option{
		Name: "score", Field: "Score", Kind: Word, Default: "aps", Auto: "Tune.Score",
		Help: "conformity score (for outliers, energy or msp)",
	})
	PriorFile = Scoring.add(Option{
		Name: "prior", Field: "PriorFile", Kind: Path,
		Help:       "`file` with each class's count or frequency in training, for the score pas",
		PythonType: "Data | Mapping[int, float]",
	})
	Mode = Scoring.add(Option{
		Name: "mode", Field: "Mode", Kind: Word, Default: "randomized",
		Help: "share of a class's own probability in its score",
	})
	Lambda = Scoring.add(Option{
		Name: "lambda", Field: "Lambda", Kind: Number, Auto: "Tune.Lambda",
		Help:       "`weight` of the rank term, or auto",
		PythonName: "lambda_",
	})
	KReg = Scoring.add(Option{
		Name: "kreg", Field: "KReg", Kind: Integer, Default: "5", Auto: "Tune.KReg",
		Help: "`ranks` that raps does not penalise, or auto",
	})
	Temperature = Scoring.add(Option{
		Name: "temperature", Field: "Temperature", Kind: Positive, Default: "1", Auto: "Tune.Temperature",
		Help: "`number` that divides the logits, or auto",
	})
	Normalize = Scoring.add(Option{
		Name: "normalize", Field: "Normalize", Kind: Switch,
		Help: "rescale each row of probabilities to sum to 1",
	})
	Seed = Scoring.add(Option{
		Name: "seed", Field: "Seed", Kind: Integer,
		Help: "seed of the random draws",
	})
	Draws = Scoring.add(Option{
		Name: "draws", Field: "Draws", Kind: Word, Choices: []string{"index", "content"}, Default: "index",
		Help: "what a row's random draw follows (content suits a service)",
	})
)

// Prior is how a message names the prior, in whatever form it was given. PriorCounts and PriorNames are
// what PriorFile is in Python when it is an array or a dict.
var (
	Prior       = &Option{Name: "prior", Field: "Prior", Kind: Numbers}
	PriorCounts = &Option{Name: "prior-counts", Field: "Prior", Kind: Numbers}
	PriorNames  = &Option{Name: "prior-names", Field: "PriorNames", Kind: Words}
)

// What is guaranteed.
var (
	By = Guaranteeing.add(Option{
		Name: "by", Field: "By", Kind: Word, Choices: []string{"class", "group", "cluster"},
		Help: "hold the coverage for each",
	})
	Units = Guaranteeing.add(Option{
		Name: "units", Field: "Units", Kind: Column, Default: "the first axis, if there are more than two",
		Help:     "each row's unit, such as its patient, or none for independent positions",
		GoValues: map[string]string{"none": "NoUnits()"},
	})
	Clusters = Guaranteeing.add(Option{
		Name: "clusters", Field: "Clusters", Kind: Integer, Default: "suits the class counts",
		Help: "number of clusters",
	})
	ClusterShare = Guaranteeing.add(Option{
		Name: "cluster-share", Field: "ClusterShare", Kind: Number, Default: "suits the class counts",
		Help: "share of the rows that finds the clusters",
	})
	Delta = Guaranteeing.add(Option{
		Name: "delta", Field: "Delta", Kind: Positive,
		Help: "cover at least 1-alpha except with this `probability` over the calibration rows",
	})
	Smooth = Guaranteeing.add(Option{
		Name: "smooth", Field: "Smooth", Kind: Switch,
		Help: "break ties at random, for coverage of exactly 1-alpha",
	})
	KeepScores = Guaranteeing.add(Option{
		Name: "keep-scores", Field: "KeepScores", Kind: Switch,
		Help: "keep the scores in the calibrator, for p-values",
	})
)

// What needs all the calibration rows at once.
var (
	Groups = AllRows.add(Option{
		Name: "groups", Field: "Groups", Kind: Column,
		Help: "each row's group, for a threshold in each",
	})
	Weights = AllRows.add(Option{
		Name: "weights", Field: "Weights", Kind: Column,
		Help: "each row's likelihood ratio, for covariate shift",
	})
	Folds = AllRows.add(Option{
		Name: "folds", Field: "Folds", Kind: Column,
		Help: "each row's fold, for CV+ from out-of-fold outputs",
	})
	ClassIDs = AllRows.add(Option{
		Name: "class-ids", Field: "ClassIDs", Kind: Column,
		Help: "the class of each value, if the outputs are only each row's top values",
	})
	VectorScaling = AllRows.add(Option{
		Name: "vector-scaling", Field: "Tune.VectorScaling", Kind: Switch,
		Help: "fit a scale and a bias for each class",
	})
	TuneRows = AllRows.add(Option{
		Name: "tune-rows", Field: "Tune.Rows", Kind: Integer, Default: "a fifth, up to 20000",
		Help: "rows to tune on and leave out",
	})
	ScoresOut = Recording.add(Option{
		Name: "scores-out", Field: "ScoresOutput", Kind: Path,
		Help: "`file` (.npy) for each row's score",
	})
)

// How a calibrator is applied.
var (
	Alpha = Applying.add(Option{
		Name: "alpha", Field: "ExactAlpha", Kind: Level, Default: "the first",
		Help: "which of the calibrator's levels to use",
	})
	NonEmpty = Applying.add(Option{
		Name: "non-empty", Field: "NonEmpty", Kind: Switch,
		Help: "add the top class to a set that would be empty",
	})
	RowGroups = RowColumns.add(Option{
		Name: "groups", Field: "Groups", Kind: Column,
		Help: "each row's group",
	})
	RowWeights = RowColumns.add(Option{
		Name: "weights", Field: "Weights", Kind: Column,
		Help: "each row's likelihood ratio, if calibration was weighted",
	})
	RowClassIDs = RowColumns.add(Option{
		Name: "class-ids", Field: "ClassIDs", Kind: Column,
		Help: "the class of each value, if calibration had those",
	})
	IDs = Identifying.add(Option{
		Name: "id-column", Field: "IDs", Kind: Column,
		Help:       "row ids to write beside the results",
		PythonName: "ids",
	})
	TextIDs = Identifying.add(Option{
		Name: "text-ids", Field: "TextIDs", Kind: Switch,
		Help: "keep ids as text even if they start with integers",
	})
	RowUnits = Judging.add(Option{
		Name: "units", Field: "Units", Kind: Column, Default: "the first axis, if there are more than two",
		Help: "each row's unit, if calibration had units, or none for independent positions",
	})
	Features = Judging.add(Option{
		Name: "features", Field: "Features", Kind: Column,
		Help: "each row's features, to search for the slab with the worst coverage",
	})
	Report = Judging.add(Option{
		Name: "report", Field: "Report", Kind: Path,
		Help: "HTML `file` for a report with charts",
	})
)

// The extent of a job whose parts are merged.
var (
	JobRows = Merging.add(Option{
		Name: "rows", Field: "Rows", Kind: Count,
		Help: "`number` of rows in the job, so that a missing last part shows",
	})
	JobStart = Merging.add(Option{
		Name: "first-row", Field: "FirstRow", Kind: Integer,
		Help: "global index at which the job starts",
	})
)

// The questions that plan answers.
var (
	PlanAlpha = Planning.add(Option{
		Name: "alpha", Field: "Alpha", Kind: Level,
		Help: "miscoverage level, such as 0.1 for 90% coverage",
	})
	Epsilon = Planning.add(Option{
		Name: "epsilon", Field: "Epsilon", Kind: Positive,
		Help: "find the rows that keep the true coverage within this `distance` of 1-alpha",
	})
	Confidence = Planning.add(Option{
		Name: "confidence", Field: "Confidence", Kind: Positive,
		Help: "`probability` of staying within epsilon and the ranges shown (with rows, default 0.95)",
	})
	PlanRows = Planning.add(Option{
		Name: "rows", Field: "Rows", Kind: Count,
		Help: "describe the coverage that this `number` of calibration rows gives",
	})
	Horizon = Planning.add(Option{
		Name: "horizon", Field: "Horizon", Kind: Count,
		Help: "also describe how many of this `number` of future rows are covered",
	})
)
