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
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/learn"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Table holds features and targets in memory.
type Table struct {
	X *mat.Dense // one row of features per example
	Y []float64  // may be nil for test rows
	// Names and Target name the features and the target. Both are optional.
	Names  []string
	Target string

	paths []string // the files that the table was read from, which no output may replace
}

// TableOptions say how to read a [Table].
type TableOptions struct {
	// Target is the column of true values: gpucal.Files(":y") for one in the same files.
	Target gpucal.Input
	// Like is the training table, and is given in place of Target to read test rows. Its features
	// are looked up by name in the files, and so is its target if the files have it.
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
	settings.Progress = nil
	t := new(Table)
	featureRequest := input.Request{Ref: input.Files(files...), Role: input.Features, Noun: "features"}
	columns := []engine.Column{{Request: featureRequest, Side: t.openFeatures}}
	features := &columns[0].Request
	switch {
	case given(opts.Target) == (opts.Like != nil):
		return nil, option.Errorf("a table to train on needs %v, "+
			"and one to test on takes its columns from that table", option.Target)
	case opts.Like != nil:
		features.Names, features.Optional = opts.Like.Names, opts.Like.Target
	default:
		request := input.Request{
			Ref: input.Of(opts.Target), Role: input.Numbers, Noun: "targets", Option: option.Target,
		}
		columns = append(columns, engine.Column{Request: request, Side: t.openTargets})
	}
	text := engine.Text{Header: opts.Header, Delimiter: opts.Delimiter, Decimal: opts.Decimal, Encoding: opts.Encoding}
	p, err := engine.Open(columns, settings, text, input.Options{Beside: files})
	if err != nil {
		return nil, err
	}
	defer p.Close()
	if err := t.load(ctx, p); err != nil {
		return nil, err
	}
	if d := len(features.Names); d > 0 && len(t.Names) == d+1 && t.Names[d] == features.Optional {
		t.Y = mat.Col(nil, d, t.X)
		t.X = t.X.Slice(0, t.rows(), 0, d).(*mat.Dense)
		t.Names, t.Target = t.Names[:d], t.Names[d]
	}
	return t, nil
}

func (t *Table) openFeatures(p *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
	t.Names, t.paths = p.Files.Columns[0], p.Files.Paths
	return engine.Numbers(s, "feature", 0, false, t.Names...), checkNumbers(s.Info(), s.Info().Width() >= 1)
}

func (t *Table) openTargets(p *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
	if names := p.Files.Columns[1]; names != nil {
		t.Target = names[0]
	}
	return engine.Numbers(s, "target", 1, false), checkNumbers(s.Info(), s.Info().Width() == 1)
}

func checkNumbers(info source.Info, rightWidth bool) error {
	if info.Type == dtype.Text || !rightWidth {
		return fmt.Errorf("%s: it holds %v values in shape %s; give numeric features and one target for each row",
			info.Name, info.Type, source.ShapeText(info.Shape))
	}
	return nil
}

// load reads the features, and the targets if the pass has them.
func (t *Table) load(ctx context.Context, p *engine.Pass) error {
	width := p.Feed.Outputs.Info().Width()
	var values []float64
	err := p.Run(ctx, p.OnHost(width), engine.Stage{Emit: func(b *engine.Block) error {
		values = append(values, b.Columns[0][:b.Rows*width]...)
		if len(p.Feed.Sides) > 0 {
			t.Y = append(t.Y, b.Columns[1][:b.Rows]...)
		}
		return nil
	}})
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

// label names the table in a message: by its first file, or by the fallback if it was not read from
// one.
func (t *Table) label(fallback string) string {
	if len(t.paths) > 0 {
		return t.paths[0]
	}
	return fallback
}

// maxValue keeps sums of squares far from overflowing.
const maxValue = 1e100

func outOfRange(v float64) bool { return !(math.Abs(v) <= maxValue) }

// check validates a table, which a caller may have built without ReadTable.
func (t *Table) check(role string, needsTargets bool) error {
	if t == nil || t.X == nil || t.X.IsEmpty() {
		return errors.New(role + " has no rows; give a Table whose X is set")
	}
	role = t.label(role)
	if len(t.Y) != t.rows() && (needsTargets || t.Y != nil) || t.Names != nil && len(t.Names) != t.features() {
		return fmt.Errorf("%s has %d rows of %d features, but %d targets and %d names; "+
			"give a target for each row, and a name for each feature or for none",
			role, t.rows(), t.features(), len(t.Y), len(t.Names))
	}
	for i := range t.rows() {
		if j := slices.IndexFunc(t.X.RawRowView(i), outOfRange); j >= 0 {
			return fmt.Errorf("%s: row %d has %v for the feature %q, "+
				"which is missing or beyond ±%g; fill it in, rescale it, or drop the row",
				role, i, t.X.At(i, j), t.name(j), maxValue)
		}
	}
	if i := slices.IndexFunc(t.Y, outOfRange); i >= 0 {
		return fmt.Errorf("%s: row %d has %v for its target, "+
			"which is missing or beyond ±%g; fill it in, rescale it, or drop the row",
			role, i, t.Y[i], maxValue)
	}
	return nil
}
