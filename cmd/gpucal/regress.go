package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/summary"
	"github.com/gpucal/gpucal/regress"
)

func regressCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "regress", Short: "Prediction intervals for regression", Args: cobra.NoArgs, RunE: func(*cobra.Command, []string) error {
		return usageError("regress needs a subcommand: calibrate, predict, evaluate, fit or loco")
	}}
	cmd.AddCommand(regressCalibrateCommand(), regressPredictCommand(), regressEvaluateCommand(), regressFitCommand(), regressLOCOCommand())
	return cmd
}

// tableFlags name the columns of saved predictions.
type tableFlags struct {
	passFlags
	columns map[string]*[]string
	textIDs bool
}

var columnUsage = map[string]string{
	"target": "the true values", "prediction": "the model's predictions, for CV+ one from each fold's model",
	"scale": "the model's spread, for the score scaled", "lower": "the lower quantile, for cqr", "upper": "the upper quantile, for cqr",
	"groups": "each row's group", "bin-by": "a feature whose bins are the groups", "weights": "each row's likelihood ratio, for covariate shift",
	"folds": "each row's fold, for CV+ from out-of-fold predictions", "id-column": "row ids to write beside the intervals",
}

func (t *tableFlags) add(cmd *cobra.Command, more ...string) {
	t.columns = map[string]*[]string{}
	for _, name := range append([]string{"target", "prediction", "scale", "lower", "upper", "groups", "bin-by", "weights"}, more...) {
		t.columns[name] = new([]string)
		addColumn(cmd, t.columns[name], name, columnUsage[name])
	}
	t.addRunning(cmd)
}

func (t *tableFlags) data(tables []string) regress.Data {
	in := func(name string) gpucal.Input {
		if t.columns[name] == nil {
			return gpucal.Input{}
		}
		return beside(*t.columns[name]...)
	}
	return regress.Data{
		Tables: tables, Target: in("target"), Prediction: in("prediction"), Scale: in("scale"), Lower: in("lower"), Upper: in("upper"),
		Groups: in("groups"), BinBy: in("bin-by"), Weights: in("weights"), Folds: in("folds"), IDs: in("id-column"), TextIDs: t.textIDs,
		Header: t.reading.Header, Delimiter: t.reading.Delimiter, Decimal: t.reading.Decimal, Encoding: t.reading.Encoding,
	}
}

func regressCalibrateCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.Options
		by    string
	)
	cmd := &cobra.Command{
		Use:     "calibrate TABLE... --target Y --prediction MU [--scale RHO | --lower LO --upper HI] [-o calibrator.json]",
		Short:   "Find the threshold from held-out predictions and their targets",
		Example: "  gpucal regress calibrate held_out.csv --target y --prediction mu -o calibrator.json",
	}
	f := cmd.Flags()
	f.StringVarP(&opts.Output, "output", "o", "", "`file` to save the calibrator in")
	f.Var((*alphasFlag)(&opts.ExactAlphas), "alpha", "miscoverage levels, separated by commas (default 0.1)")
	f.StringVar((*string)(&opts.Score), "score", "", "conformity score: abs, scaled, signed, cqr (default follows from the columns)")
	f.Float64Var(&opts.LowerShare, "lower-share", 0, "share of alpha that signed spends on the lower end (default 0.5)")
	f.Float64SliceVar(&opts.BinEdges, "bin-edges", nil, "edges between the bins of --bin-by")
	f.IntVar(&opts.Bins, "bins", 0, "number of bins of --bin-by, with equal counts as far as ties allow")
	f.StringVar(&by, "by", "", "group, which --groups and --bin-by imply")
	addDelta(cmd, &opts.Delta)
	flags.add(cmd, "folds")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		if by != "" && (by != "group" || !f.Changed("groups") && !f.Changed("bin-by")) {
			return usageError("for regression, --by can only be group, with --groups or --bin-by")
		}
		opts.Running = flags.start("calibrating")
		c, err := regress.Calibrate(cmd.Context(), flags.data(args), opts)
		if err != nil {
			return err
		}
		return printRegressor(&flags.console, c, &opts)
	}
	return cmd
}

func printRegressor(out *console, c *regress.Calibrator, opts *regress.Options) error {
	promise := c.Promise()
	guarantee := summary.Guarantee(promise)
	if opts.Bins != 0 {
		guarantee += " (approximately, since the bins come from these rows)"
	}
	levels, lower := summary.Levels(c.Levels(), c.Rows(), promise), summary.Levels(c.LowerLevels(), c.Rows(), promise)
	return out.result(struct {
		Rows    int64            `json:"rows"`
		Score   regress.Score    `json:"score"`
		Crossed int64            `json:"crossed"`
		Alphas  []coverage.Alpha `json:"alphas"`
		gpucal.Promise
		Guarantee string          `json:"guarantee"`
		Levels    []summary.Level `json:"levels"`
		Lower     []summary.Level `json:"lower_levels,omitempty"`
	}{c.Rows(), c.Score(), c.Crossed(), c.Alphas(), promise, guarantee, levels, lower}, func(w io.Writer) {
		fmt.Fprintf(w, "rows\t%d\nscore\t%s\nguarantee\t%s\n", c.Rows(), c.Score(), guarantee)
		if c.Crossed() > 0 {
			fmt.Fprintf(w, "crossed quantiles\t%d\n", c.Crossed())
		}
		if printSaved(w, opts.Output); lower != nil {
			fmt.Fprint(w, "\nThe lower end:")
			printLevels(w, lower, "group")
			fmt.Fprint(w, "\nThe upper end:")
		}
		printLevels(w, levels, "group")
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
func applyCommand(use, short string, flags *tableFlags, opts *regress.PredictOptions, run func(*cobra.Command, *regress.Calibrator, regress.Data) error) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: needs("CALIBRATOR"), RunE: func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, err := regress.Load(args[0])
		if err != nil {
			return err
		}
		opts.Running = flags.start(strings.TrimSuffix(cmd.Name(), "e") + "ing")
		return run(cmd, c, flags.data(args[1:]))
	}}
	cmd.Flags().Var(alphaFlag{&opts.ExactAlpha}, "alpha", "which of the calibrator's levels to use (default the first)")
	return cmd
}

func regressPredictCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.PredictOptions
		path  string
	)
	cmd := applyCommand("predict CALIBRATOR TABLE... --prediction MU [-o intervals.csv|.jsonl]", "Make the interval of each row", &flags, &opts,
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
				fmt.Fprintf(w, "guarantee\t%s\nintervals\t%s\n", summary.Guarantee(c.Promise()), printable(path))
			})
		})
	cmd.Flags().StringVarP(&path, "output", "o", "", "`file` for the intervals (default CSV on standard output)")
	cmd.Flags().BoolVar(&flags.textIDs, "text-ids", false, "keep ids as text even if they start with integers")
	flags.add(cmd, "id-column")
	return cmd
}

func regressEvaluateCommand() *cobra.Command {
	var (
		flags tableFlags
		opts  regress.PredictOptions
	)
	cmd := applyCommand("evaluate CALIBRATOR TABLE... --target Y --prediction MU [--report report.html]", "Measure coverage and width on test rows", &flags, &opts,
		func(cmd *cobra.Command, c *regress.Calibrator, data regress.Data) error {
			e, err := c.Evaluate(cmd.Context(), data, opts)
			if err != nil {
				return err
			}
			return flags.result(e, func(w io.Writer) {
				printIntervals(w, &e.Summary)
				fmt.Fprintf(w, "alpha\t%v\ncoverage\t%.4f\ninterval score\t%.6g\n\n%s\n", e.Alpha, e.Coverage, e.IntervalScore, e.Verdict.Text)
				for i, g := range e.ByGroup[:min(shownGroups, len(e.ByGroup))] {
					if i == 0 {
						fmt.Fprintln(w, "\ngroup\trows\tcoverage\tmean width")
					}
					fmt.Fprintf(w, "%s\t%d\t%.4f\t%.6g\n", printable(g.Name), g.Rows, g.Coverage, g.MeanSize)
				}
			})
		})
	cmd.Flags().StringVar(&opts.Report, "report", "", "HTML `file` to write a report to")
	flags.add(cmd)
	return cmd
}
