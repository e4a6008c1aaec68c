package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
)

func scoreCommand() *cobra.Command {
	var (
		method methodFlags
		flags  passFlags
	)
	cmd := &cobra.Command{
		Use:     "score OUTPUTS... [--labels LABELS] --first-row N -o shard.part",
		Short:   "Score one shard of a calibration, for merge",
		Example: "  gpucal score logits_3.npy --labels labels_3.npy --first-row 3000000 -o 3.part",
		Args:    needs("OUTPUTS"),
	}
	flags.addLabels(cmd)
	cmd.Flags().StringVarP(&method.opts.Output, "output", "o", "", "`file` to save the part in")
	_ = cmd.MarkFlagRequired("output") // The flag exists.
	method.add(cmd)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		opts := method.options()
		opts.Reading, opts.Running = flags.reading, flags.start("scoring")
		shard, err := gpucal.ScoreShard(cmd.Context(), gpucal.Files(args...), gpucal.Files(flags.labels...), opts)
		if err != nil {
			return err
		}
		return flags.result(shard, func(w io.Writer) {
			fmt.Fprintf(w, "rows\t%s\nnext shard\t--first-row %d\npart\t%s\n",
				rowsText(shard.Rows-shard.Ignored, shard.Ignored), shard.FirstRow+shard.Rows, printable(opts.Output))
		})
	}
	return cmd
}

func mergeCommand() *cobra.Command {
	var (
		opts  gpucal.MergeOptions
		flags passFlags
	)
	cmd := &cobra.Command{
		Use:     "merge PARTS... [--rows N] [-o calibrator.json]",
		Short:   "Make one calibrator from the parts that score saved",
		Example: "  gpucal merge '*.part' --rows 10000000 -o calibrator.json",
		Args:    needs("PARTS"),
	}
	f := cmd.Flags()
	f.StringVarP(&opts.Output, "output", "o", "", "`file` to save the calibrator in")
	f.Func("rows", "`number` of rows in the job, so that a missing last part shows", setRowCount(&opts.Rows))
	f.Int64Var(&opts.FirstRow, "first-row", 0, "global index at which the job starts")
	flags.addResources(cmd)
	flags.console.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		opts.Running = flags.start("merging")
		c, err := gpucal.Merge(cmd.Context(), args, opts)
		if err != nil {
			return err
		}
		return printCalibrator(&flags.console, c, opts.Output)
	}
	return cmd
}
