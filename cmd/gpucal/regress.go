package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/regress"
)

func regressCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "regress",
		Short: "Prediction intervals for regression",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return usageError("regress needs a subcommand: calibrate, predict, evaluate, fit or loco")
		},
	}
	cmd.AddCommand(regressCalibrateCommand(), regressPredictCommand(), regressEvaluateCommand(),
		regressFitCommand(), regressLOCOCommand())
	return cmd
}

// tableFlags name the columns of saved predictions.
type tableFlags struct {
	data regress.Data
	console
}

func (t *tableFlags) add(cmd *cobra.Command, running *gpucal.Running, more ...*option.Option) {
	addGroups(cmd, &t.data, option.Predictions)
	addFlags(cmd, &t.data, append(more, option.IntervalRows.Options...)...)
	addGroups(cmd, running, option.Resources, option.Batching)
	addGroups(cmd, &t.data, option.TextFormat)
	t.console.add(cmd)
}

// in returns the columns that the flags name, to be read from the given tables.
func (t *tableFlags) in(tables []string) regress.Data {
	t.data.Tables = tables
	return t.data
}

func regressCalibrateCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.Options
		by    string
	)
	cmd := &cobra.Command{
		Use: "calibrate TABLE... --target Y --prediction MU [--scale RHO | --lower LO --upper HI] " +
			"[-o calibrator.json]",
		Short:   "Find the threshold from held-out predictions and their targets",
		Example: "  gpucal regress calibrate held_out.csv --target y --prediction mu -o calibrator.json",
	}
	f := cmd.Flags()
	addOutput(cmd, &opts.Output, "`file` to save the calibrator in")
	addGroups(cmd, &opts, option.IntervalLevels, option.Intervals)
	f.StringVar(&by, "by", "", "group, which --groups and --bin-by imply")
	flags.add(cmd, &opts.Running, option.IntervalFolds.Options...)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		if by != "" && (by != "group" || !f.Changed("groups") && !f.Changed("bin-by")) {
			return usageError("for regression, --by can only be group, with --groups or --bin-by")
		}
		flags.start(&opts.Running, "calibrating")
		c, err := regress.Calibrate(cmd.Context(), flags.in(args), opts)
		if err != nil {
			return err
		}
		return printRegressor(&flags.console, c, &opts)
	}
	return cmd
}

func printRegressor(out *console, c *regress.Calibrator, opts *regress.Options) error {
	s := summary.OfRegressor(c, opts.Bins != 0)
	return out.result(s, func(w io.Writer) {
		fmt.Fprintf(w, "rows\t%d\nscore\t%s\nguarantee\t%s\n", s.Rows, s.Score, s.Guarantee)
		if s.Crossed > 0 {
			fmt.Fprintf(w, "crossed quantiles\t%d\n", s.Crossed)
		}
		printSaved(w, opts.Output)
		if s.Lower != nil {
			fmt.Fprint(w, "\nThe lower end:")
			printLevels(w, s.Lower, "group")
			fmt.Fprint(w, "\nThe upper end:")
		}
		printLevels(w, s.Levels, "group")
	})
}

func printIntervals(w io.Writer, s *regress.Summary) {
	fmt.Fprintf(w, "rows\t%d\nmean width\t%.6g\n", s.Rows, s.MeanWidth)
	for i, count := range []int64{s.Empty, s.Infinite, s.Crossed} {
		if count > 0 {
			fmt.Fprintf(w, "%s\t%d\n", []string{"empty intervals", "infinite intervals", "crossed quantiles"}[i], count)
		}
	}
}

// applyCommand returns a subcommand that loads a calibrator and gives it to run.
func applyCommand(
	use, short string, flags *tableFlags, opts *regress.PredictOptions,
	run func(*cobra.Command, *regress.Calibrator, regress.Data) error,
) *cobra.Command {
	runE := func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, err := regress.Load(args[0])
		if err != nil {
			return err
		}
		flags.start(&opts.Running, strings.TrimSuffix(cmd.Name(), "e")+"ing")
		return run(cmd, c, flags.in(args[1:]))
	}
	cmd := &cobra.Command{Use: use, Short: short, Args: needs("CALIBRATOR"), RunE: runE}
	addGroups(cmd, opts, option.IntervalLevel)
	return cmd
}

func regressPredictCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.PredictOptions
		path  string
	)
	cmd := applyCommand("predict CALIBRATOR TABLE... --prediction MU [-o intervals.csv|.jsonl]",
		"Make the interval of each row", &flags, &opts,
		func(cmd *cobra.Command, c *regress.Calibrator, data regress.Data) error {
			if path == "" || path == "-" {
				_, err := c.PredictTo(cmd.Context(), data, os.Stdout, opts)
				return err
			}
			s, err := c.PredictFile(cmd.Context(), data, path, opts)
			if err != nil {
				return err
			}
			return flags.result(s, func(w io.Writer) {
				printIntervals(w, s)
				guarantee := summary.OfRegressor(c, false).Guarantee
				fmt.Fprintf(w, "guarantee\t%s\nintervals\t%s\n", guarantee, printable(path))
			})
		})
	addOutput(cmd, &path, "`file` for the intervals (default CSV on standard output)")
	flags.add(cmd, &opts.Running, option.Identifying.Options...)
	return cmd
}

func regressEvaluateCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.PredictOptions
	)
	cmd := applyCommand("evaluate CALIBRATOR TABLE... --target Y --prediction MU [--report report.html]",
		"Measure coverage and width on test rows", &flags, &opts,
		func(cmd *cobra.Command, c *regress.Calibrator, data regress.Data) error {
			e, err := c.Evaluate(cmd.Context(), data, opts)
			if err != nil {
				return err
			}
			return flags.result(e, func(w io.Writer) {
				printIntervals(w, &e.Summary)
				fmt.Fprintf(w, "alpha\t%v\ncoverage\t%.4f\ninterval score\t%.6g\n\n%s\n",
					e.Alpha, e.Coverage, e.IntervalScore, e.Verdict.Text)
				for i, g := range e.ByGroup[:min(shownGroups, len(e.ByGroup))] {
					if i == 0 {
						fmt.Fprintln(w, "\ngroup\trows\tcoverage\tmean width")
					}
					fmt.Fprintf(w, "%s\t%d\t%.4f\t%.6g\n", printable(g.Name), g.Rows, g.Coverage, g.MeanSize)
				}
			})
		})
	addGroups(cmd, &opts, option.IntervalReport)
	flags.add(cmd, &opts.Running)
	return cmd
}
