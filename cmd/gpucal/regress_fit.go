package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal/internal/usage"
	"github.com/gpucal/gpucal/regress"
)

// learnerFlags are the flags of the commands that fit models.
type learnerFlags struct {
	passFlags
	learning regress.Learning
	target   []string
	name     string
	penalty  float64
	mlp      regress.MLP
}

var learnerNames = []string{"ols", "ridge", "lasso", "mlp"}

func (l *learnerFlags) add(cmd *cobra.Command) {
	f := cmd.Flags()
	f.SortFlags = false
	addColumn(cmd, &l.target, "target", "the true values")
	_ = cmd.MarkFlagRequired("target") // The flag exists.
	choice(cmd, &l.name, "learner", "what to fit", learnerNames...)
	f.Func("penalty", "`weight` of the penalty of ridge or lasso, or auto to cross-validate it (default auto)", orAuto(new(bool), func(text string) (err error) {
		l.penalty, err = parsePositive(text)
		return err
	}))
	f.IntVar(&l.mlp.Hidden, "hidden", 0, "units in each of the mlp's two layers (default 32)")
	f.IntVar(&l.mlp.Steps, "steps", 0, "batches that the mlp trains on (default 2000)")
	f.Var(alphaFlag{&l.learning.ExactAlpha}, "alpha", "miscoverage level (default 0.1)")
	f.Uint64Var(&l.learning.Seed, "seed", 0, "seed of the splits and of the mlp")
	f.IntVar(&l.running.Threads, "threads", 0, "CPU threads (default all cores)")
	addTextFlags(cmd, &l.reading)
	l.console.add(cmd)
}

// begin settles the learner, and reads the training table.
func (l *learnerFlags) begin(cmd *cobra.Command, files []string) (*regress.Table, error) {
	which, err := usage.Choose("--learner", l.name, learnerNames...)
	switch {
	case err != nil:
		return nil, err
	case l.name != "ridge" && l.name != "lasso" && cmd.Flags().Changed("penalty"):
		return nil, usageError("--penalty is for --learner ridge or lasso")
	case l.name != "mlp" && l.mlp != regress.MLP{}:
		return nil, usageError("--hidden and --steps are for --learner mlp")
	}
	l.mlp.Seed = l.learning.Seed
	l.learning.Learner = []regress.Learner{regress.OLS{}, regress.Ridge{Penalty: l.penalty}, regress.Lasso{Penalty: l.penalty}, l.mlp}[which]
	l.learning.Threads, l.learning.Progress, l.learning.Warn = l.running.Threads, l.progress("fitting"), l.warn
	return l.read(cmd, files, regress.TableOptions{Target: beside(l.target...)})
}

func (l *learnerFlags) read(cmd *cobra.Command, files []string, o regress.TableOptions) (*regress.Table, error) {
	o.Header, o.Delimiter, o.Decimal, o.Encoding = l.reading.Header, l.reading.Delimiter, l.reading.Decimal, l.reading.Encoding
	o.Running = l.learning.Running
	return regress.ReadTable(cmd.Context(), files, o)
}

func regressFitCommand() *cobra.Command {
	var (
		flags learnerFlags
		opts  regress.FitOptions
		tests []string
	)
	cmd := &cobra.Command{
		Use:     "fit TRAIN... --target Y --test TEST [--method M] [--learner L] [-o intervals.csv]",
		Short:   "Fit a model to a table, and make intervals for another",
		Example: "  gpucal regress fit train.csv --target y --test test.csv --method cv+ --learner ridge -o intervals.csv",
		Args:    needs("TRAIN"),
	}
	f := cmd.Flags()
	f.StringArrayVar(&tests, "test", nil, "`file` of rows to predict; may be repeated")
	f.StringVarP(&opts.Output, "output", "o", "", "`file` for the intervals (default CSV on standard output)")
	choice(cmd, (*string)(&opts.Method), "method", "how to get the intervals", "split", "full", "jackknife", "jackknife+", "cv+", "multisplit", "roo", "slcp", "parametric")
	choice(cmd, (*string)(&opts.Score), "score", "conformity score of split and multisplit", "abs", "scaled", "signed", "cqr")
	f.Float64Var(&opts.LowerShare, "lower-share", 0, "share of alpha that signed and slcp spend on the lower end (default 0.5)")
	f.IntVar(&opts.Folds, "folds", 0, "folds of cv+ (default 10)")
	f.IntVar(&opts.Splits, "splits", 0, "splits of multisplit (default 5)")
	f.IntVar(&opts.Grid, "grid", 0, "trial values of full, for lasso and mlp (default 100)")
	f.Float64Var(&opts.Bandwidth, "bandwidth", 0, "of slcp's kernel, in standard deviations (default follows each row's neighbours)")
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		train, err := flags.begin(cmd, args)
		var test *regress.Table
		if err == nil && tests != nil {
			test, err = flags.read(cmd, tests, regress.TableOptions{Like: train})
		}
		if err != nil {
			return err
		}
		if opts.Learning = flags.learning; opts.Output == "-" {
			opts.Output = ""
		}
		fitted, err := regress.Fit(cmd.Context(), train, test, opts)
		if err != nil {
			return err
		}
		if flags.clear(); opts.Output == "" && !flags.json {
			if !flags.quiet {
				fmt.Fprintln(os.Stderr, "gpucal: guarantee:", fitted.Guarantee)
			}
			return regress.WriteIntervals(os.Stdout, fitted.Intervals)
		}
		return flags.result(fitted, func(w io.Writer) {
			if printIntervals(w, &fitted.Summary); fitted.Coverage != nil {
				fmt.Fprintf(w, "coverage\t%.4f\n", *fitted.Coverage)
			}
			fmt.Fprintf(w, "alpha\t%v\nmethod\t%s\nguarantee\t%s\nintervals\t%s\n", fitted.Alpha, fitted.Method, fitted.Guarantee, printable(opts.Output))
		})
	}
	return cmd
}
