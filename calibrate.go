package gpucal

import (
	"context"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Calibrate finds a threshold for each level from a model's outputs on rows
// that it was not trained on, and their true labels. A set then holds the true
// label with probability at least 1−α, for rows exchangeable with these.
//
// If labels is the zero Input, they are sought in the files of the outputs.
// With too few rows for a level, its threshold is +inf and there is a warning.
// If several rows are bad, the error names the first.
func Calibrate(ctx context.Context, outputs, labels Input, opts Options) (*Calibrator, error) {
	return made(classify.Calibrate(ctx, input.Of(outputs), input.Of(labels), opts.internal()))
}

// Options configure [Calibrate]. The zero value is randomized APS at α = 0.1.
type Options struct {
	// Task defaults to [Classification].
	Task Task
	// Alphas are the miscoverage levels, each read as its shortest decimal.
	Alphas []float64
	// ExactAlphas are further levels, for decimals that a float64 cannot hold.
	ExactAlphas []coverage.Alpha
	Score       Score
	Mode        Mode
	// Lambda weighs the rank term. The default is 0.01 for RAPS and 0.2 for SAPS.
	Lambda *float64
	// KReg is the number of ranks that RAPS does not penalise. The default is 5.
	KReg *int
	// Prior has each class's count or frequency in the training data, for [PAS]. All must be positive.
	// They are in column order, unless PriorNames has the name or the label that goes with each.
	Prior      []float64
	PriorNames []string
	// PriorFile, in place of Prior, is a file of those counts: see docs/long-tails.md.
	PriorFile string
	// Temperature divides the logits. 0 means 1.
	Temperature float64
	// Normalize rescales each row of probabilities to sum to 1.
	Normalize bool
	// Seed determines the random draws, in calibration and in prediction.
	Seed uint64
	// Draws defaults to [IndexDraws]. A service that predicts a request at a time wants [ContentDraws].
	Draws Draws
	Tune  Tuning
	Guarantee

	// ClassIDs is for outputs that have only each row's top values. It has the class of each value, or
	// −1 for padding. A true label that is not listed counts as missed, and sets hold these ids.
	ClassIDs Input

	// Output, if set, is where the calibrator is saved. Unlike a later Save, it
	// is checked before the work starts, and may not be one of the inputs.
	Output string
	// ScoresOutput, if set, is a .npy file for each row's score, as float64.
	ScoresOutput string

	Reading
	Running
}

// Guarantee strengthens or changes the guarantee. The zero value is marginal
// coverage. docs/methods.md defines each part, and which go together.
type Guarantee struct {
	By By
	// Groups has the group of each row. It implies ByGroup.
	Groups Input
	// Clusters and ClusterShare, the share of the rows used to find them, default
	// to values that suit the class counts.
	Clusters     int
	ClusterShare float64
	// Delta, if set, makes coverage at least 1−α with probability 1−Delta over the
	// calibration rows, and not only on average.
	Delta float64
	// Smooth breaks ties at random, so that coverage is exactly 1−α.
	Smooth bool
	// Weights has each row's likelihood ratio of test to calibration features.
	// Prediction then needs the weights of its own rows.
	Weights Input
	// Folds has each row's fold, when the outputs are out-of-fold. Prediction is
	// then by CV+, and takes the outputs of each fold's model: see [PerFold].
	Folds Input
	// KeepScores saves the scores in the calibrator, for [Calibrator.PValues].
	KeepScores bool
	// Units has each row's unit, such as its patient. The guarantee is then on a new unit's expected
	// share of missed rows. Outputs with more than two axes have a unit for each index on the first,
	// unless Units has one for each such index or for each position, or is [NoUnits].
	Units Input
}

// Tuning says what to choose from the data. It is chosen on a seeded random
// sample of the rows, which is then left out of calibration, so the guarantee
// stays exact. The inputs are read twice.
type Tuning struct {
	// Temperature and VectorScaling, a scale and a bias for each class, maximise
	// the likelihood.
	Temperature, VectorScaling bool
	// Score, Lambda and KReg minimise the mean set size at the first level.
	Score, Lambda, KReg bool
	// Rows is the size of the sample. The default is a fifth of the rows, up to
	// 20,000 rows and 2^25 values.
	Rows int
}

func (o *Options) internal() classify.Options {
	return classify.Options{
		Task: string(o.Task), Alphas: o.Alphas, ExactAlphas: o.ExactAlphas,
		Score: string(o.Score), Mode: string(o.Mode), Lambda: o.Lambda, KReg: o.KReg,
		Temperature: o.Temperature, Normalize: o.Normalize, Seed: o.Seed, Draws: string(o.Draws),
		Tune:  classify.Tuning(o.Tune),
		Prior: classify.Prior{Counts: o.Prior, Names: o.PriorNames, File: o.PriorFile},
		Guarantee: threshold.Spec{
			By: threshold.By(o.By), Clusters: o.Clusters, ClusterShare: o.ClusterShare,
			Smooth: o.Smooth, Keep: o.KeepScores,
		},
		Delta: o.Delta, Columns: columns(o.Groups, o.Weights, o.Folds, o.Units, o.ClassIDs),
		Output: o.Output, ScoresOutput: o.ScoresOutput,
		Reading: o.Reading.internal(), Settings: engine.Settings(o.Running),
	}
}

func columns(groups, weights, folds, units, classIDs Input) classify.Columns {
	return classify.Columns{
		Groups: input.Of(groups), Weights: input.Of(weights), Folds: input.Of(folds), Units: input.Of(units),
		ClassIDs: input.Of(classIDs),
	}
}
