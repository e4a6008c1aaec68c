package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/format"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/learn"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/usage"
)

// Table is rows in memory.
type Table struct {
	X *mat.Dense // a row of features for each
	Y []float64  // may be nil for test rows
	// Names of the features, and that of the target, are optional.
	Names  []string
	Target string

	paths []string // that it was read from, which no output may replace
}

// TableOptions say how to read a [Table].
type TableOptions struct {
	// Target is the column of true values: gpucal.Files(":y") for one in the same files.
	Target gpucal.Input
	// Like, in place of Target, is the training table. Its features are found by name,
	// and so is its target if these files have it.
	Like *Table
	// These are as in gpucal.Reading.
	Header, Delimiter, Decimal, Encoding string

	gpucal.Running
}

// ReadTable reads files in any format of docs/formats.md. The features are every
// column but the target, unless a file is given as FILE:SELECTOR.
func ReadTable(ctx context.Context, files []string, opts TableOptions) (*Table, error) {
	settings := engine.Settings(opts.Running)
	if err := cmp.Or(checkContext(ctx), settings.Check()); err != nil {
		return nil, err
	}
	options, err := format.NewOptions(settings.Threads, opts.Header, opts.Delimiter, opts.Decimal, opts.Encoding)
	if err != nil {
		return nil, err
	}
	requests := []input.Request{{Ref: input.Files(files...), Role: input.Features, Noun: "features"}}
	switch {
	case given(opts.Target) == (opts.Like != nil):
		return nil, usage.Errorf("a table to train on needs --target, and one to test on takes its columns from that table")
	case opts.Like != nil:
		requests[0].Names, requests[0].Optional = opts.Like.Names, opts.Like.Target
	default:
		requests = append(requests, input.Request{Ref: input.Ref(opts.Target), Role: input.Numbers, Noun: "targets", Flag: "--target"})
	}
	opened, err := input.Open(requests, input.Options{Options: options, Beside: files, Warn: settings.Warn})
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	t := &Table{Names: opened.Columns[0], paths: opened.Paths}
	if err := t.load(ctx, opened, settings.Threads); err != nil {
		return nil, err
	}
	if d := len(requests[0].Names); d > 0 && len(t.Names) == d+1 && t.Names[d] == requests[0].Optional {
		t.X, t.Y, t.Names, t.Target = t.X.Slice(0, t.rows(), 0, d).(*mat.Dense), mat.Col(nil, d, t.X), t.Names[:d], t.Names[d]
	}
	return t, nil
}

// load reads the features from the first source, and the targets from any second.
func (t *Table) load(ctx context.Context, opened *input.Opened, threads int) error {
	feed, width := engine.Feed{Outputs: opened.Sources[0]}, opened.Sources[0].Info().Width()
	for i, s := range opened.Sources {
		if info := s.Info(); info.Type == dtype.Text || info.Width() < 1 || i == 1 && info.Width() != 1 {
			return fmt.Errorf("%s: it holds %v values in shape %s; give numeric features and one target for each row", info.Name, info.Type, source.ShapeText(info.Shape))
		}
	}
	if len(opened.Sources) > 1 {
		if feed.Sides = []engine.Side{engine.Numbers(opened.Sources[1], "target", 1, false)}; opened.Columns[1] != nil {
			t.Target = opened.Columns[1][0]
		}
	}
	if err := feed.Check(); err != nil {
		return err
	}
	features := engine.Numbers(feed.Outputs, "feature", 0, false, t.Names...)
	var values []float64
	err := engine.Run(ctx, &feed, engine.Readers{Threads: threads, BatchRows: max(1, 1<<16/width)}, engine.Stage{
		Work: func(_ backend.Lane, b *engine.Block) error { return b.DecodeOutputs(features) },
		Emit: func(b *engine.Block) error {
			if values = append(values, b.Columns[0][:b.Rows*width]...); feed.Sides != nil {
				t.Y = append(t.Y, b.Columns[1][:b.Rows]...)
			}
			return nil
		},
	})
	if err == nil {
		t.X = mat.NewDense(len(values)/width, width, values)
	}
	return err
}

func (t *Table) rows() int     { return t.X.RawMatrix().Rows }
func (t *Table) features() int { return t.X.RawMatrix().Cols }

func (t *Table) take(rows []int) *Table {
	x, y := learn.Take(t.X, t.Y, rows)
	return &Table{X: x, Y: y, Names: t.Names}
}

// name returns a feature's name, or else its number from 1.
func (t *Table) name(feature int) string {
	if t.Names == nil {
		return fmt.Sprint(feature + 1)
	}
	return t.Names[feature]
}

// reorders reports whether the table has the features of another, but in a different order.
func (t *Table) reorders(other *Table) bool {
	sorted := func(names []string) []string { return slices.Sorted(slices.Values(names)) }
	return !slices.Equal(t.Names, other.Names) && slices.Equal(sorted(t.Names), sorted(other.Names))
}

// label names the table in a message.
func (t *Table) label(otherwise string) string {
	if len(t.paths) > 0 {
		return t.paths[0]
	}
	return otherwise
}

// maxValue keeps sums of squares far from overflowing.
const maxValue = 1e100

func outOfRange(v float64) bool { return !(math.Abs(v) <= maxValue) }

// check is for tables that a caller may have made.
func (t *Table) check(role string, needsTargets bool) error {
	if t == nil || t.X == nil || t.X.IsEmpty() {
		return errors.New(role + " has no rows; give a Table whose X is set")
	}
	role = t.label(role)
	if len(t.Y) != t.rows() && (needsTargets || t.Y != nil) || t.Names != nil && len(t.Names) != t.features() {
		return fmt.Errorf("%s has %d rows of %d features, but %d targets and %d names; give a target for each row, and a name for each feature or for none", role, t.rows(), t.features(), len(t.Y), len(t.Names))
	}
	for i := range t.rows() {
		if j := slices.IndexFunc(t.X.RawRowView(i), outOfRange); j >= 0 {
			return fmt.Errorf("%s: row %d has %v for the feature %q, which is missing or beyond ±%g; fill it in, rescale it, or drop the row", role, i, t.X.At(i, j), t.name(j), maxValue)
		}
	}
	if i := slices.IndexFunc(t.Y, outOfRange); i >= 0 {
		return fmt.Errorf("%s: row %d has %v for its target, which is missing or beyond ±%g; fill it in, rescale it, or drop the row", role, i, t.Y[i], maxValue)
	}
	return nil
}
