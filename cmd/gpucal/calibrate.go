package main

import (
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/scores"
)

// methodFlags are the flags that decide what a calibrator is.
type methodFlags struct {
	opts                   gpucal.Options
	groups, weights, folds []string
}

func (m *methodFlags) add(cmd *cobra.Command) {
	f, o := cmd.Flags(), &m.opts
	f.Var((*alphasFlag)(&o.ExactAlphas), "alpha", "miscoverage levels, separated by commas (default 0.1)")
	choice(cmd, (*string)(&o.Score), "score", "conformity score", append(scores.ScoreNames, "auto")...)
	choice(cmd, (*string)(&o.Mode), "mode", "share of a class's own probability in its score", scores.ModeNames...)
	f.Func("lambda", "`weight` of the rank term, or auto (default 0.01 for raps, 0.2 for saps)", orAuto(&o.Tune.Lambda, func(text string) error {
		v, err := strconv.ParseFloat(text, 64)
		o.Lambda = &v
		return err
	}))
	f.Func("kreg", "`ranks` that raps does not penalise, or auto (default 5)", orAuto(&o.Tune.KReg, func(text string) error {
		v, err := strconv.Atoi(text)
		o.KReg = &v
		return err
	}))
	f.Func("temperature", "`number` that divides the logits, or auto (default 1)", orAuto(&o.Tune.Temperature, func(text string) (err error) {
		o.Temperature, err = parsePositive(text)
		return err
	}))
	f.BoolVar(&o.Tune.VectorScaling, "vector-scaling", false, "fit a scale and a bias for each class")
	f.IntVar(&o.Tune.Rows, "tune-rows", 0, "rows to tune on and leave out (default a fifth, up to 20000)")
	f.BoolVar(&o.Normalize, "normalize", false, "rescale each row of probabilities to sum to 1")
	f.Uint64Var(&o.Seed, "seed", 0, "seed of the random draws")
	choice(cmd, (*string)(&o.Draws), "draws", "what a row's draw follows (content suits a service)", "index", "content")

	f.StringVar((*string)(&o.By), "by", "", "hold the coverage for each class, group or cluster")
	addColumn(cmd, &m.groups, "groups", "each row's group, for --by group")
	f.IntVar(&o.Clusters, "clusters", 0, "number of clusters (default suits the class counts)")
	f.Float64Var(&o.ClusterShare, "cluster-share", 0, "share of the rows that finds the clusters (default suits the class counts)")
	addDelta(cmd, &o.Delta)
	f.BoolVar(&o.Smooth, "smooth", false, "break ties at random, for coverage of exactly 1-alpha")
	addColumn(cmd, &m.weights, "weights", "each row's likelihood ratio, for covariate shift")
	addColumn(cmd, &m.folds, "folds", "each row's fold, for CV+ from out-of-fold outputs")
	f.BoolVar(&o.KeepScores, "keep-scores", false, "keep the scores in the calibrator, for p-values")
}

func (m *methodFlags) options() gpucal.Options {
	o := m.opts
	if o.Score == "auto" {
		o.Score, o.Tune.Score = "", true
	}
	o.Groups, o.Weights, o.Folds = beside(m.groups...), beside(m.weights...), beside(m.folds...)
	return o
}

func orAuto(auto *bool, parse func(string) error) func(string) error {
	return func(text string) error {
		if *auto = text == "auto"; *auto {
			return nil
		}
		return parse(text)
	}
}

// parsePositive is for options whose zero would mean the default.
func parsePositive(text string) (float64, error) {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || v <= 0 {
		return 0, errors.New("it must be a positive number")
	}
	return v, nil
}

func addDelta(cmd *cobra.Command, delta *float64) {
	cmd.Flags().Func("delta", "cover at least 1-alpha except with this `probability` over the calibration rows", func(text string) (err error) {
		*delta, err = parsePositive(text)
		return err
	})
}

func calibrateCommand() *cobra.Command {
	var (
		method methodFlags
		flags  passFlags
	)
	cmd := &cobra.Command{
		Use:     "calibrate OUTPUTS... [--labels LABELS] [-o calibrator.json]",
		Short:   "Find the threshold from held-out outputs and their labels",
		Example: "  gpucal calibrate logits.npy --labels labels.npy --alpha 0.1,0.05 -o calibrator.json",
		Args:    needs("OUTPUTS"),
	}
	flags.addLabels(cmd)
	cmd.Flags().StringVarP(&method.opts.Output, "output", "o", "", "`file` to save the calibrator in")
	cmd.Flags().StringVar(&method.opts.ScoresOutput, "scores-out", "", "`file` (.npy) for each row's score")
	method.add(cmd)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		opts := method.options()
		opts.Reading, opts.Running = flags.reading, flags.start("calibrating")
		c, err := gpucal.Calibrate(cmd.Context(), gpucal.Files(args...), gpucal.Files(flags.labels...), opts)
		if err != nil {
			return err
		}
		return printCalibrator(&flags.console, c, opts.Output)
	}
	return cmd
}
