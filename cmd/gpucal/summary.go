package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/scores"
)

func printCalibrator(out *console, c *gpucal.Calibrator, path string) error {
	s := summary.Of(c)
	return out.result(s, func(w io.Writer) {
		printChosen(w, s.Chosen)
		fmt.Fprintf(w, "rows\t%s\n", rowsText(s.Rows, s.Ignored))
		printUnits(w, s)
		if s.HeldOut > 0 {
			fmt.Fprintf(w, "held out\t%d, for tuning or clustering\n", s.HeldOut)
		}
		fmt.Fprintf(w, "classes\t%s\ninput\t%s (the first rows look like %s)\n", classesText(s), s.Kind, s.Detected)
		if s.Accuracy != nil {
			fmt.Fprintf(w, "accuracy\t%.4f (top-1)\n", *s.Accuracy)
		}
		if s.Task == gpucal.Classification {
			fmt.Fprintf(w, "score\t%s, %s\n", scoreText(s.Score, s.Lambda, s.KReg), s.Mode)
		}
		if s.Prior != nil {
			fmt.Fprintf(w, "prior\tshares from %.3g to %.3g\n", slices.Min(s.Prior), slices.Max(s.Prior))
		}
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
		if s.Units > 0 {
			printUnitLevels(w, s)
		} else {
			printLevels(w, s.Levels, string(s.By))
		}
	})
}

func printChosen(w io.Writer, c gpucal.Chosen) {
	for _, line := range [][2]string{{"outputs", c.Outputs}, {"labels", c.Labels}, {"class names", c.Classes}} {
		if line[1] != "" {
			fmt.Fprintf(w, "%s\t%s\n", line[0], printable(strings.NewReplacer("\t", " ", "\n", " ").Replace(line[1])))
		}
	}
}

func printUnits(w io.Writer, s *summary.Calibrator) {
	if s.Positives > 0 {
		fmt.Fprintf(w, "positives\t%d\n", s.Positives)
	}
	if s.EmptyUnits > 0 {
		fmt.Fprintf(w, "units\t%d (and %d with no label, which are left out)\n", s.Units, s.EmptyUnits)
	} else if s.Units > 0 {
		fmt.Fprintf(w, "units\t%d\n", s.Units)
	}
}

func classesText(s *summary.Calibrator) string {
	switch {
	case s.Listed:
		return fmt.Sprintf("%d listed in each row", s.Classes)
	case s.Axes == 0:
		return fmt.Sprint(s.Classes)
	case s.ClassAxis == 0:
		return fmt.Sprintf("1 (binary masks of %d axes)", s.Axes)
	}
	return fmt.Sprintf("%d (on axis %d of %d, counted from 0)", s.Classes, s.ClassAxis, s.Axes)
}

// printUnitLevels leaves out the ranks, which say little once scores have weights.
func printUnitLevels(w io.Writer, s *summary.Calibrator) {
	heading, text := "threshold", func(t coverage.Threshold) string { return fmt.Sprintf("%.9g", t) }
	if s.Task == gpucal.MultiLabel {
		heading = fmt.Sprintf("cut (%s from here up are kept)", s.Kind)
		text = func(t coverage.Threshold) string { return fmt.Sprint(float32(0 - t)) }
	}
	for i, level := range s.Levels {
		if level.Groups == nil && i == 0 {
			fmt.Fprintf(w, "\nalpha\t%s\n", heading)
		}
		if level.Groups == nil {
			fmt.Fprintf(w, "%v\t%s\n", level.Alpha, text(level.Threshold))
			continue
		}
		fmt.Fprintf(w, "\nclass, at alpha %v\tunits\t%s\n", level.Alpha, heading)
		printGroups(w, level.Groups, func(g coverage.Group) string {
			return fmt.Sprintf("%d\t%s", g.Units,
				text(g.Threshold))
		})
	}
}

func printGroups(w io.Writer, groups []coverage.Group, figures func(coverage.Group) string) {
	for _, g := range groups[:min(shownGroups, len(groups))] {
		fmt.Fprintf(w, "%s\t%s\n", printable(g.Name), figures(g))
	}
	if more := len(groups) - shownGroups; more > 0 {
		fmt.Fprintf(w, "and %d more, which --json lists\n", more)
	}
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
			printGroups(w, level.Groups, func(g coverage.Group) string {
				return fmt.Sprintf("%d\t%d\t%.9g", g.Rows, g.Rank, g.Threshold)
			})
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
