package main

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/regress"
)

// learnerFlags are the flags of the commands that fit models.
type learnerFlags struct {
	console
	table regress.TableOptions
	// given has the fields of option.Learning.
	given struct {
		Learner       string
		Penalty       float64
		CrossValidate bool
		Hidden, Steps int
		ExactAlpha    coverage.Alpha
		Seed          uint64
	}
	learning regress.Learning
}

func (l *learnerFlags) add(cmd *cobra.Command) {
	addFlags(cmd, &l.table, option.Target)
	_ = cmd.MarkFlagRequired("target") // The flag exists.
	addGroups(cmd, &l.given, option.Learning)
	addFlags(cmd, &l.table, option.Threads)
	addGroups(cmd, &l.table, option.TextFormat)
	l.console.add(cmd)
}

// begin chooses the learner from the flags, and reads the training table.
func (l *learnerFlags) begin(cmd *cobra.Command, files []string) (*regress.Table, error) {
	g := &l.given
	name := cmp.Or(g.Learner, option.Learner.Default)
	which, err := option.Choose(option.Learner, name)
	switch {
	case err != nil:
		return nil, err
	case name != "ridge" && name != "lasso" && (g.Penalty != 0 || g.CrossValidate):
		return nil, usageError("--penalty is for --learner ridge or lasso")
	case name != "mlp" && (g.Hidden != 0 || g.Steps != 0):
		return nil, usageError("--hidden and --steps are for --learner mlp")
	}
	learners := []regress.Learner{
		regress.OLS{}, regress.Ridge{Penalty: g.Penalty}, regress.Lasso{Penalty: g.Penalty},
		regress.MLP{Hidden: g.Hidden, Steps: g.Steps, Seed: g.Seed},
	}
	l.table.Progress, l.table.Warn = l.progress("fitting"), l.warn
	l.learning = regress.Learning{
		Learner: learners[which], ExactAlpha: g.ExactAlpha, Seed: g.Seed, Running: l.table.Running,
	}
	return regress.ReadTable(cmd.Context(), files, l.table)
}

// readLike reads a table with the columns of the training table.
func (l *learnerFlags) readLike(cmd *cobra.Command, files []string, train *regress.Table) (*regress.Table, error) {
	opts := l.table
	opts.Target, opts.Like = gpucal.Input{}, train
	return regress.ReadTable(cmd.Context(), files, opts)
}

func regressFitCommand() *cobra.Command {
	var (
		flags learnerFlags
		opts  regress.FitOptions
		tests []string
	)
	cmd := &cobra.Command{
		Use:   "fit TRAIN... --target Y --test TEST [--method M] [--learner L] [-o intervals.csv]",
		Short: "Fit a model to a table, and make intervals for another",
		Example: "  gpucal regress fit train.csv --target y --test test.csv --method cv+ " +
			"--learner ridge -o intervals.csv",
		Args: needs("TRAIN"),
	}
	cmd.Flags().StringArrayVar(&tests, option.Test.Name, nil, option.Test.Help)
	addOutput(cmd, &opts.Output, "`file` for the intervals (default CSV on standard output)")
	addGroups(cmd, &opts, option.Fitting)
	addFlags(cmd, &opts, option.LowerShare)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		train, err := flags.begin(cmd, args)
		var test *regress.Table
		if err == nil && tests != nil {
			test, err = flags.readLike(cmd, tests, train)
		}
		if err != nil {
			return err
		}
		opts.Learning = flags.learning
		if opts.Output == "-" {
			opts.Output = ""
		}
		fitted, err := regress.Fit(cmd.Context(), train, test, opts)
		if err != nil {
			return err
		}
		flags.clear()
		if opts.Output == "" && !flags.json {
			if !flags.quiet {
				fmt.Fprintln(os.Stderr, "gpucal: guarantee:", fitted.Guarantee)
			}
			return regress.WriteIntervals(os.Stdout, fitted.Intervals)
		}
		return flags.result(fitted, func(w io.Writer) {
			printIntervals(w, &fitted.Summary)
			if fitted.Coverage != nil {
				fmt.Fprintf(w, "coverage\t%.4f\n", *fitted.Coverage)
			}
			fmt.Fprintf(w, "alpha\t%v\nmethod\t%s\nguarantee\t%s\nintervals\t%s\n",
				fitted.Alpha, fitted.Method, fitted.Guarantee, printable(opts.Output))
		})
	}
	return cmd
}
