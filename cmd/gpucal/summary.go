package main

import (
	"fmt"
	"io"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/scores"
)

func printCalibrator(out *console, c *gpucal.Calibrator, path string) error {
	s := summary.Of(c)
	return out.result(s, func(w io.Writer) {
		fmt.Fprintf(w, "rows\t%s\n", rowsText(s.Rows, s.Ignored))
		if s.HeldOut > 0 {
			fmt.Fprintf(w, "held out\t%d, for tuning or clustering\n", s.HeldOut)
		}
		fmt.Fprintf(w, "classes\t%d\ninput\t%s (the first rows look like %s)\n", s.Classes, s.Kind, s.Detected)
		if s.Accuracy != nil {
			fmt.Fprintf(w, "accuracy\t%.4f (top-1)\n", *s.Accuracy)
		}
		fmt.Fprintf(w, "score\t%s, %s\n", scoreText(s.Score, s.Lambda, s.KReg), s.Mode)
		if s.Draws == gpucal.ContentDraws {
			fmt.Fprintln(w, "draws\tfrom each row's content")
		}
		if s.VectorScaling {
			fmt.Fprintln(w, "scaling\ta scale and a bias for each class")
		} else if s.Temperature != 1 {
			fmt.Fprintf(w, "temperature\t%v\n", s.Temperature)
		}
		fmt.Fprintf(w, "guarantee\t%s\ndevice\t%s\n", s.Guarantee, s.Device)
		printSaved(w, path)
		if len(s.Trials) > 0 {
			fmt.Fprintln(w, "\ntried\tmean size on the held-out rows")
		}
		for _, t := range s.Trials {
			fmt.Fprintf(w, "%s\t%.4f\n", scoreText(t.Score, t.Lambda, t.KReg), t.MeanSize)
		}
		printLevels(w, s.Levels, string(s.By))
	})
}

func printSaved(w io.Writer, path string) {
	if path == "" {
		path = "not saved; pass -o calibrator.json"
	}
	fmt.Fprintf(w, "calibrator\t%s\n", printable(path))
}

// shownGroups is how many groups of a level are printed.
const shownGroups = 20

func printLevels(w io.Writer, levels []summary.Level, by string) {
	for i, level := range levels {
		if level.Groups != nil {
			fmt.Fprintf(w, "\n%s, at alpha %v\trows\trank\tthreshold\n", by, level.Alpha)
			for _, g := range level.Groups[:min(shownGroups, len(level.Groups))] {
				fmt.Fprintf(w, "%s\t%d\t%d\t%.9g\n", printable(g.Name), g.Rows, g.Rank, g.Threshold)
			}
			if more := len(level.Groups) - shownGroups; more > 0 {
				fmt.Fprintf(w, "and %d more, which --json lists\n", more)
			}
			continue
		}
		if i == 0 {
			fmt.Fprintln(w, "\nalpha\trank\tthreshold\ttrue coverage (95% range)")
		}
		likely := "-"
		if level.CoverageRange != nil {
			likely = fmt.Sprintf("%.4f to %.4f", level.CoverageRange[0], level.CoverageRange[1])
		}
		fmt.Fprintf(w, "%v\t%d\t%.9g\t%s\n", level.Alpha, level.Rank, level.Threshold, likely)
	}
}

func scoreText(score gpucal.Score, lambda float64, kreg int) string {
	definition := scores.Named(string(score))
	switch {
	case definition.HasKReg():
		return fmt.Sprintf("%s (lambda %v, kreg %d)", score, lambda, kreg)
	case definition.HasLambda():
		return fmt.Sprintf("%s (lambda %v)", score, lambda)
	}
	return string(score)
}

func rowsText(rows, ignored int64) string {
	if ignored == 0 {
		return fmt.Sprint(rows)
	}
	return fmt.Sprintf("%d (and %d ignored)", rows, ignored)
}
