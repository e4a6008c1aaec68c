package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

func compareCommand() *cobra.Command {
	var (
		opts   gpucal.CompareOptions
		labels []string
		out    console
	)
	cmd := &cobra.Command{
		Use:     "compare OUTPUTS... [--labels LABELS] [--splits 100] [--report report.html]",
		Short:   "Try every score on random splits of labelled rows, and recommend one",
		Example: "  gpucal compare logits.npy --labels labels.npy --alpha 0.05",
		Args:    needs("OUTPUTS"),
	}
	addLabels(cmd, &labels)
	addGroups(cmd, &opts, option.Comparing, option.Compared, option.Labeling)
	addGroups(cmd, &opts, passGroups...)
	out.add(cmd)
	// The other flags of calibrate are hidden, and are here only to be refused with the reason.
	for _, o := range option.NotCompared() {
		addFlags(cmd, new(gpucal.Options), o)
		cmd.Flags().Lookup(o.Name).Hidden = true
	}

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		for _, o := range option.NotCompared() {
			if cmd.Flags().Changed(o.Name) {
				return option.RefuseToCompare(o)
			}
		}
		defer out.clear()
		out.start(&opts.Running, "comparing")
		c, err := gpucal.Compare(cmd.Context(), gpucal.Files(args...), gpucal.Files(labels...), opts)
		if err != nil {
			return err
		}
		return out.result(c, func(w io.Writer) { printComparison(w, c, opts.Report) })
	}
	return cmd
}

func printComparison(w io.Writer, c *gpucal.Comparison, report string) {
	printChosen(w, c.Chosen)
	fmt.Fprintf(w, "rows\t%s\n", rowsText(c.Rows, c.Ignored))
	if c.SampledFrom > 0 {
		fmt.Fprintf(w, "sampled from\t%d rows\n", c.SampledFrom)
	}
	if c.HeldOut > 0 {
		fmt.Fprintf(w, "held out\t%d rows, for tuning\n", c.HeldOut)
	}
	fmt.Fprintf(w, "classes\t%d (%s)\n", c.Classes, c.Kind)
	if c.Temperature != 1 {
		fmt.Fprintf(w, "temperature\t%.4g\n", c.Temperature)
	}
	fmt.Fprintf(w, "accuracy\t%.4f (top-1)\nalpha\t%v\n", c.Accuracy, c.Alpha)
	if report != "" {
		fmt.Fprintf(w, "report\t%s\n", printable(report))
	}
	fmt.Fprintf(w, "splits\t%d, in random halves; below are medians (and 2.5 to 97.5%% ranges)\n\n", c.Splits)

	fmt.Fprintln(w, "score\tcoverage\tmean size\tempty sets\tclass gap")
	for _, m := range c.Methods {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", m.Score,
			spreadText(m.Coverage, m.CoverageRange), spreadText(m.MeanSize, m.MeanSizeRange),
			spreadText(m.EmptyRate, m.EmptyRateRange), spreadText(m.ClassGap, m.ClassGapRange))
	}
	fmt.Fprintf(w, "\n%s\n\n%s\n", strings.ReplaceAll(c.Advice, ". ", ".\n"), c.Command)
}

// spreadText writes a median and its range, with fewer decimals for large sets.
func spreadText(median float64, middle [2]float64) string {
	decimals := 3
	if median >= 10 {
		decimals = 1
	}
	return fmt.Sprintf("%.*f (%.*f-%.*f)", decimals, median, decimals, middle[0], decimals, middle[1])
}
