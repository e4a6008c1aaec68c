package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// This file is calibrate, predict and evaluate for the tasks accept and outlier.

// loadEither reads a calibrator of sets or a decider, and returns nil for the other. It reads the
// file once, since that may be a pipe.
func loadEither(path string) (c *gpucal.Calibrator, d *gpucal.Decider, err error) {
	c, err = calfile.Load(path, func(r io.Reader) (*gpucal.Calibrator, error) {
		seen := namedBuffer{name: path}
		c, err := gpucal.Read(io.TeeReader(r, &seen))
		if errors.Is(err, calfile.ErrDecides) {
			d, err = gpucal.ReadDecider(&seen)
		} else if err == nil {
			classify.Of(c).Path = path
		}
		return c, err
	})
	return c, d, err
}

// namedBuffer is the contents of a file, with a Name like that of an os.File.
type namedBuffer struct {
	bytes.Buffer
	name string
}

func (b *namedBuffer) Name() string { return b.name }

func calibrateDecider(ctx context.Context, flags *calibrateFlags, outputs []string) error {
	d, err := gpucal.CalibrateDecider(ctx, gpucal.Files(outputs...), gpucal.Files(flags.labels...), flags.opts)
	if err != nil {
		return err
	}
	s := d.Summary()
	return flags.result(s, func(w io.Writer) {
		printChosen(w, s.Chosen)
		fmt.Fprintf(w, "rows\t%s\n", rowsText(s.Rows, s.Ignored))
		if s.HeldOut > 0 && s.Task == gpucal.Accept {
			fmt.Fprintf(w, "held out\t%d, to choose the cuts that are tried\n", s.HeldOut)
		}
		if s.Classes == 1 {
			fmt.Fprintln(w, "score\tyour own, large for odd rows")
		} else {
			fmt.Fprintf(w, "classes\t%d\ninput\t%s (the first rows look like %s)\n", s.Classes, s.Kind, s.Detected)
		}
		if s.Accuracy != nil {
			fmt.Fprintf(w, "accuracy\t%.4f (top-1)\n", *s.Accuracy)
		} else if s.Classes > 1 {
			fmt.Fprintf(w, "score\t%s\n", s.Score)
		}
		if s.VectorScaling {
			fmt.Fprintln(w, "scaling\ta scale and a bias for each class")
		} else if s.Temperature != 1 {
			fmt.Fprintf(w, "temperature\t%v\n", s.Temperature)
		}
		fmt.Fprintf(w, "guarantee\t%s\ndevice\t%s\n", s.Guarantee, s.Device)
		printSaved(w, flags.opts.Output)
		printDeciderLevels(w, s)
	})
}

func printDeciderLevels(w io.Writer, s *gpucal.DeciderSummary) {
	if s.Task == gpucal.Accept {
		fmt.Fprintln(w, "\nalpha\tconfidence from\taccepted\terror rate")
	} else {
		fmt.Fprintln(w, "\nalpha\tleast share of a call's rows that can be flagged")
	}
	for _, l := range s.Levels {
		switch {
		case l.Acceptance == nil && l.LeastShare > 1, l.Acceptance != nil && l.Cut.IsInf():
			fmt.Fprintf(w, "%v\tnone\n", l.Alpha)
		case l.Acceptance == nil:
			fmt.Fprintf(w, "%v\t%.3g\n", l.Alpha, l.LeastShare)
		default:
			fmt.Fprintf(w, "%v\t%.9g\t%.4f\t%.4f\n", l.Alpha, l.Cut, l.AcceptedShare, l.ErrorRate)
		}
	}
}

func predictDecisions(ctx context.Context, flags *predictFlags, d *gpucal.Decider, outputs gpucal.Input, path string,
) error {
	if path == "" || path == "-" {
		flags.quiet = flags.quiet || isTerminal(os.Stdout)
		_, err := d.PredictTo(ctx, outputs, os.Stdout, flags.start("predicting"))
		return err
	}
	s, err := d.PredictFile(ctx, outputs, path, flags.start("predicting"))
	if err != nil {
		return err
	}
	return flags.result(s, func(w io.Writer) {
		printDecisions(w, s, 0)
		fmt.Fprintf(w, "decisions\t%s\n", printable(path))
	})
}

func printDecisions(w io.Writer, s *gpucal.DecisionSummary, ignored int64) {
	printChosen(w, s.Chosen)
	fmt.Fprintf(w, "rows\t%s\nalpha\t%v\n", rowsText(s.Rows, ignored), s.Alpha)
	if s.Acceptance != nil {
		fmt.Fprintf(w, "accepted\t%.4f (%d rows)\n", s.AcceptedShare, s.Accepted)
	} else {
		fmt.Fprintf(w, "flagged\t%.4f (%d rows)\n", s.FlaggedShare, s.Flagged)
	}
}

func evaluateDecisions(ctx context.Context, flags *predictFlags, d *gpucal.Decider, outputs, labels gpucal.Input,
) error {
	e, err := d.Evaluate(ctx, outputs, labels, flags.start("evaluating"))
	if err != nil {
		return err
	}
	return flags.result(e, func(w io.Writer) {
		printDecisions(w, &e.DecisionSummary, e.Ignored)
		if e.Mistakes != nil {
			fmt.Fprintf(w, "error rate\t%.4f (%d of the accepted)\naccuracy\t%.4f (top-1, of all the rows)\n",
				e.ErrorRate, e.Errors, *e.Accuracy)
		} else {
			fmt.Fprintf(w, "false discoveries\t%.4f (%d of the flagged)\npower\t%.4f (of %d outliers)\n",
				e.FalseDiscoveryShare, e.FalseDiscoveries, e.Power, e.Outliers)
		}
		if flags.opts.Report != "" {
			fmt.Fprintf(w, "report\t%s\n", printable(flags.opts.Report))
		}
		sentences := strings.ReplaceAll(e.Verdict.Text, ". ", ".\n")
		fmt.Fprintf(w, "verdict\t%s (%s)\n\n%s\n", e.Verdict.Result, e.Verdict.PText(), sentences)
	})
}
