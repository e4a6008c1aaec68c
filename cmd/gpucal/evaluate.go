package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
)

func evaluateCommand() *cobra.Command {
	var (
		flags  predictFlags
		labels []string
	)
	cmd := &cobra.Command{
		Use:     "evaluate CALIBRATOR OUTPUTS... [--labels LABELS] [--report report.html]",
		Short:   "Measure coverage and set size on labelled rows, and test for a shift",
		Example: "  gpucal evaluate calibrator.json test_logits.npy --labels test_labels.npy",
		Args:    needs("CALIBRATOR", "OUTPUTS"),
	}
	addLabels(cmd, &labels)
	flags.add(cmd, option.Labeling, option.Judging)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, decider, err := loadEither(args[0])
		if err != nil {
			return err
		}
		outputs := gpucal.Files(args[1:]...)
		if decider != nil {
			return evaluateDecisions(cmd.Context(), &flags, decider, outputs, gpucal.Files(labels...))
		}
		e, err := c.Evaluate(cmd.Context(), outputs, gpucal.Files(labels...), flags.start("evaluating"))
		if err != nil {
			return err
		}
		return flags.result(e, func(w io.Writer) { printEvaluation(w, e, flags.opts.Report) })
	}
	return cmd
}

func printEvaluation(w io.Writer, e *gpucal.Evaluation, report string) {
	printChosen(w, e.Chosen)
	fmt.Fprintf(w, "rows\t%s\n", rowsText(e.Rows, e.Ignored))
	if e.Units > 0 {
		fmt.Fprintf(w, "units\t%d with a label\n", e.Units)
	}
	fmt.Fprintf(w, "alpha\t%v\n", e.Alpha)
	switch {
	case e.Recall != nil:
		fmt.Fprintf(w, "recall\t%.4f (mean over the units)\nprecision\t%.4f\n", *e.Recall, *e.Precision)
	case e.Units > 0:
		fmt.Fprintf(w, "accuracy\t%.4f (top-1)\ncoverage\t%.4f (mean over the units; %.4f of all the rows)\n",
			e.Accuracy, e.Coverage, *e.PooledCoverage)
	default:
		fmt.Fprintf(w, "accuracy\t%.4f (top-1)\ncoverage\t%.4f\n", e.Accuracy, e.Coverage)
	}
	fmt.Fprintf(w, "mean size\t%.4f\nempty sets\t%.4f\nsingletons\t%.4f\nclass gap\t%.4f\nsscv\t%.4f\n",
		e.MeanSize, e.EmptyRate, e.SingletonRate, e.ClassGap, e.SSCV)
	var groups []diagnostics.Part
	for _, group := range e.ByGroup {
		groups = append(groups, diagnostics.Part(group))
	}
	for _, group := range diagnostics.Worst(groups, 1-e.Alpha.Float64(), 1) {
		fmt.Fprintf(w, "worst group\t%.4f (%.40q, %d rows)\n", group.Coverage, group.Name, group.Rows)
	}
	if slab := e.WorstSlab; slab != nil {
		fmt.Fprintf(w, "worst slab\t%.4f (%d rows)\n", slab.Coverage, slab.Rows)
	}
	if report != "" {
		fmt.Fprintf(w, "report\t%s\n", printable(report))
	}
	sentences := strings.ReplaceAll(e.Verdict.Text, ". ", ".\n")
	fmt.Fprintf(w, "verdict\t%s (%s)\n\n%s\n", e.Verdict.Result, e.Verdict.PText(), sentences)
}
