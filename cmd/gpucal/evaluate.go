package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
)

func evaluateCommand() *cobra.Command {
	var flags predictFlags
	cmd := &cobra.Command{
		Use:     "evaluate CALIBRATOR OUTPUTS... [--labels LABELS]",
		Short:   "Measure coverage and set size on labelled test rows",
		Example: "  gpucal evaluate calibrator.json test_logits.npy --labels test_labels.npy",
		Args:    needs("CALIBRATOR", "OUTPUTS"),
	}
	flags.addLabels(cmd)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, err := gpucal.Load(args[0])
		if err != nil {
			return err
		}
		e, err := c.Evaluate(cmd.Context(), gpucal.Files(args[1:]...), gpucal.Files(flags.labels...), flags.start("evaluating"))
		if err != nil {
			return err
		}
		return flags.result(e, func(w io.Writer) {
			fmt.Fprintf(w, "rows\t%s\nalpha\t%v\ncoverage\t%.4f\nmean size\t%.4f\nempty sets\t%.4f\nsingletons\t%.4f\n",
				rowsText(e.Rows, e.Ignored), e.Alpha, e.Coverage, e.MeanSize, e.EmptyRate, e.SingletonRate)
		})
	}
	return cmd
}
