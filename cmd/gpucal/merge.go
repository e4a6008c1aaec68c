package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

func scoreCommand() *cobra.Command {
	var flags calibrateFlags
	cmd := &cobra.Command{
		Use:     "score OUTPUTS... [--labels LABELS] --first-row N -o shard.part",
		Short:   "Score one shard of a calibration, for merge",
		Example: "  gpucal score logits_3.npy --labels labels_3.npy --first-row 3000000 -o 3.part",
		Args:    needs("OUTPUTS"),
	}
	flags.add(cmd, "`file` to save the part in")
	_ = cmd.MarkFlagRequired("output") // The flag exists.

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		flags.start(&flags.opts.Running, "scoring")
		opts := flags.opts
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
		flags console
	)
	cmd := &cobra.Command{
		Use:     "merge PARTS... [--rows N] [-o calibrator.json]",
		Short:   "Make one calibrator from the parts that score saved",
		Example: "  gpucal merge '*.part' --rows 10000000 -o calibrator.json",
		Args:    needs("PARTS"),
	}
	addOutput(cmd, &opts.Output, "`file` to save the calibrator in")
	addGroups(cmd, &opts, option.Merging, option.Resources)
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		flags.start(&opts.Running, "merging")
		c, err := gpucal.Merge(cmd.Context(), args, opts)
		if err != nil {
			return err
		}
		return printCalibrator(&flags, c, opts.Output)
	}
	return cmd
}
