package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal/regress"
)

func regressLOCOCommand() *cobra.Command {
	var (
		flags learnerFlags
		opts  regress.LOCOOptions
	)
	cmd := &cobra.Command{
		Use:   "loco TABLE... --target Y [--learner L] [-o global.csv] [--local local.csv] [--plot loco.svg]",
		Short: "Measure how much each feature matters, by refitting without it",
		Args:  needs("TABLE"),
	}
	addOutput(cmd, &opts.Output, "CSV `file` for each feature's importance")
	cmd.Flags().StringVar(&opts.LocalOutput, "local", "", "CSV `file` for each feature's importance in each row")
	cmd.Flags().StringVar(&opts.Plot, "plot", "", "`file` (.svg, .png or .pdf) for a plot of both")
	flags.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		table, err := flags.begin(cmd, args)
		if err != nil {
			return err
		}
		opts.Learning = flags.learning
		result, err := regress.LOCO(cmd.Context(), table, opts)
		if err != nil {
			return err
		}
		return flags.result(result, func(w io.Writer) {
			fmt.Fprintf(w, "The extra absolute error without each of %d features tested. Each kind of interval\n"+
				"holds for all of them together with probability about 1 - %v, given the fitted models.\n\n",
				len(result.Features), result.Alpha)
			fmt.Fprintln(w, "feature\tmean\tz\tmedian\tsign\tWilcoxon\timportant")
			for _, f := range result.Features {
				fmt.Fprintf(w, "%s\t%.3g\t%.3g\t%.3g\t%.3g\t%.3g\t%t\n",
					printable(f.Feature), f.Mean, f.Z, f.Median, f.Sign, f.Wilcoxon, f.Important)
			}
		})
	}
	return cmd
}
