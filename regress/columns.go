package regress

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// The indices of the columns of numbers in a block.
const (
	predictionColumn = iota
	targetColumn
	scaleColumn
	lowerColumn
	upperColumn
	binColumn
	firstModelColumn // under CV+, models given as separate inputs take consecutive columns from here
)

// pass is the engine's pass over the columns of some Data.
type pass struct {
	*engine.Pass
	data   *Data
	width  int       // the number of prediction columns
	edges  []float64 // the edges of the bins
	ids    sink.IDs
	models models // under CV+
}

// open opens the columns that are given. The predictions must have width columns. The names of
// groups or folds are added to names.
func (d *Data) open(running gpucal.Running, width int, names *engine.Dictionary) (*pass, error) {
	p := &pass{data: d, width: width}
	return p, p.open(running, names)
}

func (p *pass) open(running gpucal.Running, names *engine.Dictionary) (err error) {
	d, settings := p.data, engine.Settings(running)
	if err := settings.Check(); err != nil {
		return err
	}
	columns := slices.DeleteFunc(p.columns(names), func(c engine.Column) bool { return !c.Ref.Given() })
	text := engine.Text{Header: d.Header, Delimiter: d.Delimiter, Decimal: d.Decimal, Encoding: d.Encoding}
	p.Pass, err = engine.Open(columns, settings, text, input.Options{Beside: d.Tables})
	return err
}

func (p *pass) columns(names *engine.Dictionary) (all []engine.Column) {
	d := p.data
	for i, model := range p.models.apart {
		all = append(all, numbers(model, "prediction", option.Prediction, firstModelColumn+i, 1))
	}
	if all == nil {
		all = append(all, numbers(d.Prediction, "prediction", option.Prediction, predictionColumn, p.width))
	}
	return append(all,
		numbers(d.Lower, "lower quantile", option.Lower, lowerColumn, 1),
		numbers(d.Upper, "upper quantile", option.Upper, upperColumn, 1),
		numbers(d.Scale, "scale", option.Scale, scaleColumn, 1),
		numbers(d.Target, "target", option.Target, targetColumn, 1),
		numbers(d.BinBy, "feature", option.BinBy, binColumn, 1),
		engine.GroupsColumn(input.Of(d.Groups), option.Groups, names),
		engine.GroupsColumn(input.Of(d.Folds), option.Folds, names),
		engine.WeightsColumn(input.Of(d.Weights)),
		engine.IDsColumn(input.Of(d.IDs), d.TextIDs, &p.ids),
	)
}

// numbers describes an input of width numbers per row, to be read into the block's column at index.
func numbers(in gpucal.Input, noun string, o *option.Option, index, width int) engine.Column {
	r := input.Request{Ref: input.Of(in), Role: input.Numbers, Wide: width > 1, Noun: noun + "s", Option: o}
	if r.Wide && selectsColumns(in) {
		// A glob picks columns in each shard's own order. Reading them as features puts them in the
		// order of the first shard.
		r.Role = input.Features
	}
	return engine.Column{Request: r, Side: func(_ *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
		if info := s.Info(); info.Width() != width || info.Type == dtype.Text {
			return engine.Side{}, fmt.Errorf("%s: it holds %v values in shape %s, "+
				"but %v takes %d number(s) for each row; "+
				"under CV+ that is a prediction from each fold's model, as in 'mu_*'",
				info.Name, info.Type, source.ShapeText(info.Shape), o, width)
		}
		return engine.Numbers(s, noun, index, index == scaleColumn), nil
	}}
}

// do calls work on many blocks concurrently, and then take on each block in row order.
func (p *pass) do(ctx context.Context, work, take func(*engine.Block) error) error {
	return p.Run(ctx, p.OnHost(p.width), engine.Stage{Emit: take, Work: func(_ backend.Lane, b *engine.Block) error {
		if p.edges != nil {
			b.Groups = dtype.Resize(b.Groups, b.Rows)
			for i, x := range b.Columns[binColumn][:b.Rows] {
				b.Groups[i] = int32(sort.Search(len(p.edges), func(j int) bool { return p.edges[j] > x }))
			}
		}
		return work(b)
	}})
}

// estimate returns what the model says of row i. With only quantiles, the
// prediction is their midpoint.
func (p *pass) estimate(b *engine.Block, i int) (e estimate) {
	if given(p.data.Lower) {
		e.lower, e.upper = b.Columns[lowerColumn][i], b.Columns[upperColumn][i]
		e.mean = e.lower/2 + e.upper/2
	}
	if given(p.data.Scale) {
		e.scale = b.Columns[scaleColumn][i]
	}
	if given(p.data.Prediction) {
		e.mean = b.Columns[predictionColumn][i]
	}
	return e
}
