package main

import (
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/threshold"
)

func planCommand() *cobra.Command {
	var (
		opts  coverage.PlanOptions
		extra struct{ Delta float64 }
		out   console
	)
	cmd := &cobra.Command{
		Use:   "plan --alpha A (--epsilon E --confidence G | --rows N)",
		Short: "Find how many calibration rows are needed, or what coverage they give",
		Long: `Find how many calibration rows are needed, or what coverage they give.

The figures hold for any model and any score without ties; ties raise the coverage.`,
		Example: `  gpucal plan --alpha 0.1 --epsilon 0.02 --confidence 0.95
  gpucal plan --alpha 0.1 --rows 1000 --horizon 500
  gpucal plan --alpha 0.1 --rows 1000 --delta 0.05`,
		Args: cobra.NoArgs,
	}
	addGroups(cmd, &opts, option.Planning)
	addFlags(cmd, &extra, option.Delta)
	out.add(cmd)
	_ = cmd.MarkFlagRequired("alpha") // The flag exists.

	cmd.RunE = func(*cobra.Command, []string) (err error) {
		if opts.Delta, err = threshold.Delta(extra.Delta); err != nil {
			return err
		}
		plan, err := coverage.NewPlan(opts)
		if err != nil {
			return usageError(err.Error())
		}
		if warning := summary.PlanWarning(plan); warning != "" {
			out.warn(warning)
		}
		return out.result(plan, func(w io.Writer) { printPlan(w, plan) })
	}
	return cmd
}

func printPlan(w io.Writer, p coverage.Plan) {
	// Enough places to show two digits of the spread.
	places := 4
	if p.StdDev > 0 {
		places = max(places, 1-int(math.Floor(math.Log10(p.StdDev))))
	}
	likely := fmt.Sprintf("(%.12g%% range)", 100*p.Confidence)

	fmt.Fprintf(w, "rows\t%d\nalpha\t%v\n", p.Rows, p.Alpha)
	if p.Delta != (coverage.Alpha{}) {
		fmt.Fprintf(w, "delta\t%v\n", p.Delta)
	}
	fmt.Fprintf(w, "rank\t%d\n", p.Rank)
	fmt.Fprintf(w, "mean coverage\t%.*f (standard deviation %.*f)\n", places, p.Mean, places, p.StdDev)
	fmt.Fprintf(w, "true coverage\t%.*f to %.*f %s\n", places, p.CoverageRange[0], places, p.CoverageRange[1], likely)
	fmt.Fprintf(w, "below 1-alpha\twith probability %.4g\n", p.ProbBelow)
	if p.Epsilon > 0 {
		fmt.Fprintf(w, "within %v of 1-alpha\twith probability %.6g\n", p.Epsilon, p.ProbWithin)
	}
	if h := p.Horizon; h != nil {
		fmt.Fprintf(w, "covered of %d future rows\t%d to %d %s, mean %.1f\n",
			h.Rows, h.CoveredRange[0], h.CoveredRange[1], likely, h.Mean)
	}
}
