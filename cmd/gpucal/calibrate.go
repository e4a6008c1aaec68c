package main

import (
	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

// passGroups are the options of every command that reads a classifier's outputs.
var passGroups = []*option.Group{option.Reading, option.Resources, option.Batching, option.TextFormat}

// calibrateFlags are the flags that calibrate and score share.
type calibrateFlags struct {
	opts   gpucal.Options
	labels []string
	console
}

func (f *calibrateFlags) add(cmd *cobra.Command, output string, more ...*option.Group) {
	addLabels(cmd, &f.labels)
	addOutput(cmd, &f.opts.Output, output)
	addGroups(cmd, &f.opts, option.Labeling, option.Scoring, option.Guaranteeing, option.AllRows)
	addGroups(cmd, &f.opts, append(more, passGroups...)...)
	f.console.add(cmd)
}

func calibrateCommand() *cobra.Command {
	var flags calibrateFlags
	cmd := &cobra.Command{
		Use:     "calibrate OUTPUTS... [--labels LABELS] [-o calibrator.json]",
		Short:   "Find the threshold from held-out outputs and their labels",
		Example: "  gpucal calibrate logits.npy --labels labels.npy --alpha 0.1,0.05 -o calibrator.json",
		Args:    needs("OUTPUTS"),
	}
	flags.add(cmd, "`file` to save the calibrator in", option.Recording)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		flags.start(&flags.opts.Running, "calibrating")
		if task := flags.opts.Task; task == gpucal.Accept || task == gpucal.Outlier {
			return calibrateDecider(cmd.Context(), &flags, args)
		}
		c, err := gpucal.Calibrate(cmd.Context(), gpucal.Files(args...), gpucal.Files(flags.labels...), flags.opts)
		if err != nil {
			return err
		}
		return printCalibrator(&flags.console, c, flags.opts.Output)
	}
	return cmd
}
