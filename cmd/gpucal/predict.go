package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

// predictFlags are the flags of the commands that apply a calibrator.
type predictFlags struct {
	opts gpucal.PredictOptions
	console
}

func (p *predictFlags) add(cmd *cobra.Command, more ...*option.Group) {
	addGroups(cmd, &p.opts, append(more, option.Applying, option.RowColumns)...)
	addGroups(cmd, &p.opts, passGroups...)
	p.console.add(cmd)
}

// start returns the options, with progress and warnings going to the console.
func (p *predictFlags) start(activity string) gpucal.PredictOptions {
	p.console.start(&p.opts.Running, activity)
	return p.opts
}

func predictCommand() *cobra.Command {
	var (
		flags predictFlags
		path  string
	)
	cmd := &cobra.Command{
		Use:     "predict CALIBRATOR OUTPUTS... [-o sets.jsonl|.csv|.npz|.npy|.parquet]",
		Short:   "Make the prediction set of each row, or the decision on it",
		Example: "  gpucal predict calibrator.json new_logits.npy -o sets.npz",
		Args:    needs("CALIBRATOR", "OUTPUTS"),
	}
	addOutput(cmd, &path, "`file` for the sets (default JSON Lines on standard output)")
	flags.add(cmd, option.Identifying)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, decider, err := loadEither(args[0])
		if err != nil {
			return err
		}
		outputs := gpucal.Files(args[1:]...)
		if decider != nil {
			return predictDecisions(cmd.Context(), &flags, decider, outputs, path)
		}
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
			printChosen(w, summary.Chosen)
			fmt.Fprintf(w, "rows\t%d\n", summary.Rows)
			if summary.Units > 0 {
				fmt.Fprintf(w, "units\t%d\n", summary.Units)
			}
			fmt.Fprintf(w, "alpha\t%v\nmean size\t%.4f\nempty sets\t%.4f\nsets\t%s\n",
				summary.Alpha, summary.MeanSize, summary.EmptyRate, printable(path))
		})
	}
	return cmd
}
