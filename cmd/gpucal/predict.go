package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
)

// predictFlags are the flags of the commands that apply a calibrator.
type predictFlags struct {
	passFlags
	opts                 gpucal.PredictOptions
	groups, weights, ids []string
}

func (p *predictFlags) add(cmd *cobra.Command) {
	cmd.Flags().Var(alphaFlag{&p.opts.ExactAlpha}, "alpha", "which of the calibrator's levels to use (default the first)")
	cmd.Flags().BoolVar(&p.opts.NonEmpty, "non-empty", false, "add the top class to a set that would be empty")
	addColumn(cmd, &p.groups, "groups", "each row's group")
	addColumn(cmd, &p.weights, "weights", "each row's likelihood ratio, if calibration was weighted")
	p.passFlags.add(cmd)
}

func (p *predictFlags) addIDs(cmd *cobra.Command) {
	addColumn(cmd, &p.ids, "id-column", "row ids to write beside the results")
	cmd.Flags().BoolVar(&p.opts.TextIDs, "text-ids", false, "keep ids as text even if they start with integers")
}

func (p *predictFlags) start(activity string) gpucal.PredictOptions {
	p.opts.Reading, p.opts.Running = p.reading, p.passFlags.start(activity)
	p.opts.Groups, p.opts.Weights, p.opts.IDs = beside(p.groups...), beside(p.weights...), beside(p.ids...)
	return p.opts
}

func predictCommand() *cobra.Command {
	var (
		flags predictFlags
		path  string
	)
	cmd := &cobra.Command{
		Use:     "predict CALIBRATOR OUTPUTS... [-o sets.jsonl|.csv|.npz|.parquet]",
		Short:   "Make the prediction set of each row",
		Example: "  gpucal predict calibrator.json new_logits.npy -o sets.npz",
		Args:    needs("CALIBRATOR", "OUTPUTS"),
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "`file` for the sets (default JSON Lines on standard output)")
	flags.addIDs(cmd)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, err := gpucal.Load(args[0])
		if err != nil {
			return err
		}
		outputs := gpucal.Files(args[1:]...)
		if path == "" || path == "-" {
			flags.quiet = flags.quiet || isTerminal(os.Stdout)
			_, err := c.PredictTo(cmd.Context(), outputs, os.Stdout, flags.start("predicting"))
			return err
		}
		summary, err := c.PredictFile(cmd.Context(), outputs, path, flags.start("predicting"))
		if err != nil {
			return err
		}
		return flags.result(summary, func(w io.Writer) {
			fmt.Fprintf(w, "rows\t%d\nalpha\t%v\nmean size\t%.4f\nempty sets\t%.4f\nsets\t%s\n",
				summary.Rows, summary.Alpha, summary.MeanSize, summary.EmptyRate, printable(path))
		})
	}
	return cmd
}
