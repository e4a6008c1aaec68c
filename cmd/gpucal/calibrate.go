package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
)

func calibrateCommand() *cobra.Command {
	var (
		opts   gpucal.Options
		flags  passFlags
		lambda float64
		kreg   int
	)
	cmd := &cobra.Command{
		Use:     "calibrate OUTPUTS... [--labels LABELS] [-o calibrator.json]",
		Short:   "Find the threshold from held-out outputs and their labels",
		Example: "  gpucal calibrate logits.npy --labels labels.npy --alpha 0.1,0.05 -o calibrator.json",
		Args:    needs("OUTPUTS"),
	}
	f := cmd.Flags()
	flags.addLabels(cmd)
	f.StringVarP(&opts.Output, "output", "o", "", "`file` to save the calibrator in")
	f.Var((*alphasFlag)(&opts.ExactAlphas), "alpha", "miscoverage levels, separated by commas (default 0.1)")
	addScore(cmd, &opts.Score)
	choice(cmd, (*string)(&opts.Mode), "mode", "share of a class's own probability in its score", "randomized", "inclusive", "exclusive")
	f.Float64Var(&lambda, "lambda", 0, "weight of the rank term (default 0.01 for raps, 0.2 for saps)")
	f.IntVar(&kreg, "kreg", 5, "ranks that raps does not penalise")
	f.Float64Var(&opts.Temperature, "temperature", 1, "divide the logits by this")
	f.BoolVar(&opts.Normalize, "normalize", false, "rescale each row of probabilities to sum to 1")
	f.Uint64Var(&opts.Seed, "seed", 0, "seed of the random draws")
	f.StringVar(&opts.ScoresOutput, "scores-out", "", "`file` (.npy) for each row's score")
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		if f.Changed("lambda") {
			opts.Lambda = &lambda
		}
		if f.Changed("kreg") {
			opts.KReg = &kreg
		}
		if opts.Temperature == 0 {
			return usageError("--temperature is 0; it must be positive, and 1 changes nothing")
		}
		opts.Reading, opts.Running = flags.reading, flags.start("calibrating")
		c, err := gpucal.Calibrate(cmd.Context(), gpucal.Files(args...), gpucal.Files(flags.labels...), opts)
		if err != nil {
			return err
		}
		return printCalibrator(&flags.console, c, opts.Output)
	}
	return cmd
}

func printCalibrator(out *console, c *gpucal.Calibrator, path string) error {
	m := c.Method()
	return out.result(struct {
		Rows     int64  `json:"rows"`
		Ignored  int64  `json:"ignored"`
		Classes  int    `json:"classes"`
		Detected string `json:"detected"`
		gpucal.Method
		Device string         `json:"device"`
		Levels []gpucal.Level `json:"levels"`
	}{c.Rows(), c.Ignored(), c.Classes(), c.Detected(), m, c.Device(), c.Levels()}, func(w io.Writer) {
		fmt.Fprintf(w, "rows\t%s\nclasses\t%d\n", rowsText(c.Rows(), c.Ignored()), c.Classes())
		fmt.Fprintf(w, "input\t%s (the first rows look like %s)\n", m.Kind, c.Detected())
		fmt.Fprintf(w, "score\t%s, %s\ndevice\t%s\n", m.Score, m.Mode, c.Device())
		if path == "" {
			path = "not saved; pass -o calibrator.json"
		}
		fmt.Fprintf(w, "calibrator\t%s\n\nalpha\trank\tthreshold\n", printable(path))
		for _, level := range c.Levels() {
			fmt.Fprintf(w, "%v\t%d\t%.9g\n", level.Alpha, level.Rank, level.Threshold)
		}
	})
}

func rowsText(rows, ignored int64) string {
	if ignored == 0 {
		return fmt.Sprint(rows)
	}
	return fmt.Sprintf("%d (and %d ignored)", rows, ignored)
}
