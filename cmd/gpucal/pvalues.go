package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

func pValuesCommand() *cobra.Command {
	var (
		flags predictFlags
		path  string
	)
	cmd := &cobra.Command{
		Use:   "p-values CALIBRATOR OUTPUTS... [-o p.jsonl|.csv|.npy]",
		Short: "Give each class of each row a conformal p-value, with confidence and credibility",
		Example: "  gpucal calibrate logits.npy --labels labels.npy --keep-scores -o calibrator.json\n" +
			"  gpucal p-values calibrator.json new_logits.npy -o p.npy",
		Args: needs("CALIBRATOR", "OUTPUTS"),
	}
	addOutput(cmd, &path, "`file` for the p-values (default JSON Lines on standard output)")
	flags.add(cmd, option.Identifying)
	for _, name := range []string{"alpha", "non-empty", "json"} {
		cmd.Flags().Lookup(name).Hidden = true // p-values serve every level at once.
	}

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer flags.clear()
		c, err := gpucal.Load(args[0])
		if err != nil {
			return err
		}
		if path == "" || path == "-" {
			flags.quiet = flags.quiet || isTerminal(os.Stdout)
			return c.PValuesTo(cmd.Context(), gpucal.Files(args[1:]...), os.Stdout, flags.start("scoring"))
		}
		return c.PValuesFile(cmd.Context(), gpucal.Files(args[1:]...), path, flags.start("scoring"))
	}
	return cmd
}
