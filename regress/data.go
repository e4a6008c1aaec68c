package regress

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/format"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/usage"
)

// Data names the columns of saved predictions. Each is any gpucal.Input; one
// such as gpucal.Files(":y") is a column of Tables. Give those that the score needs.
type Data struct {
	// Tables are files, or shards of one table.
	Tables []string

	Target gpucal.Input
	// Prediction is μ. For a CV+ calibrator it has a column for each fold's model, or is a
	// gpucal.PerFold. Models are paired with folds by name if their columns or files carry the
	// folds' names, and otherwise in order.
	Prediction gpucal.Input
	// Scale is ρ, for Scaled. Lower and Upper are the quantiles, for CQR.
	Scale, Lower, Upper gpucal.Input

	// Groups, Weights and Folds are as in gpucal.Guarantee. BinBy is a feature
	// whose bins are the groups.
	Groups, BinBy, Weights, Folds gpucal.Input
	// IDs are written beside the intervals; as text with TextIDs, even if they are integers.
	IDs     gpucal.Input
	TextIDs bool

	// These are as in gpucal.Reading.
	Header, Delimiter, Decimal, Encoding string
}

func given(in gpucal.Input) bool { return input.Ref(in).Given() }

// reading returns the tables and how to read them, without any columns.
func (d *Data) reading() Data {
	return Data{Tables: d.Tables, Header: d.Header, Delimiter: d.Delimiter, Decimal: d.Decimal, Encoding: d.Encoding}
}

// checkPerFold refuses a gpucal.PerFold where it would pass for a column that is not given.
func (d *Data) checkPerFold(cvPlus bool) error {
	others := []gpucal.Input{d.Target, d.Scale, d.Lower, d.Upper, d.Groups, d.BinBy, d.Weights, d.Folds, d.IDs}
	if slices.ContainsFunc(others, perFold) || perFold(d.Prediction) && !cvPlus {
		return usage.Errorf("PerFold is only for the Prediction that a CV+ calibrator is applied to; give one column")
	}
	return nil
}

func perFold(in gpucal.Input) bool { return input.Ref(in).Folds() != nil }

// The indices of the columns of numbers in a block.
const (
	predictionColumn = iota
	targetColumn
	scaleColumn
	lowerColumn
	upperColumn
	binColumn
	firstModelColumn // and one after it for each further model, where CV+ has them apart
)

// pass is one reading of some columns.
type pass struct {
	engine.Settings
	data   *Data
	files  *input.Opened
	feed   engine.Feed
	first  engine.Side // decodes the feed's outputs
	width  int         // of the predictions
	edges  []float64   // of the bins
	ids    sink.IDs
	models models // under CV+
}

// column is an input, and how to decode it.
type column struct {
	input.Request
	side func(s source.Source, stored dtype.Type) (engine.Side, error)
}

// checkScore returns an error unless the columns are those that a score needs.
func (d *Data) checkScore(score Score) error {
	switch {
	case given(d.Lower) != given(d.Upper) || given(d.Lower) != (score == CQR):
		return usage.Errorf("the score cqr goes with both --lower and --upper, and no other score does; the score here is %s", score)
	case given(d.Scale) != (score == Scaled):
		return usage.Errorf("the score scaled goes with --scale, and no other score does; the score here is %s", score)
	case !given(d.Prediction) && !perFold(d.Prediction) && score != CQR:
		return usage.Errorf("the score %s needs the model's predictions; name their column with --prediction", score)
	case given(d.Groups) && given(d.BinBy):
		return usage.Errorf("--groups and --bin-by both make groups; choose one")
	}
	return nil
}

// open opens the columns that are given. The predictions must be width wide.
// The names of groups or folds go to names.
func (d *Data) open(running gpucal.Running, width int, names *engine.Dictionary) (*pass, error) {
	p := &pass{data: d, width: width}
	if err := p.open(running, names); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *pass) open(running gpucal.Running, names *engine.Dictionary) error {
	d := p.data
	p.Settings = engine.Settings(running)
	if err := p.Check(); err != nil {
		return err
	}
	options, err := format.NewOptions(p.Threads, d.Header, d.Delimiter, d.Decimal, d.Encoding)
	if err != nil {
		return err
	}
	columns := slices.DeleteFunc(p.columns(names), func(c column) bool { return !c.Ref.Given() })
	requests := make([]input.Request, len(columns))
	for i, c := range columns {
		requests[i] = c.Request
	}
	if p.files, err = input.Open(requests, input.Options{Options: options, Beside: d.Tables, Warn: p.Warn}); err != nil {
		return err
	}
	sides := make([]engine.Side, len(columns))
	for i := 0; i < len(columns) && err == nil; i++ {
		sides[i], err = columns[i].side(p.files.Sources[i], p.files.Stored[i])
	}
	if err == nil {
		p.first, p.feed = sides[0], engine.Feed{Outputs: sides[0].Source, Sides: sides[1:]}
		err = p.feed.Check()
	}
	if err != nil {
		p.close()
	}
	return err
}

func (p *pass) columns(names *engine.Dictionary) []column {
	request := func(in gpucal.Input, role input.Role, noun, flag string) input.Request {
		return input.Request{Ref: input.Ref(in), Role: role, Noun: noun, Flag: flag}
	}
	numbers := func(in gpucal.Input, noun, flag string, index, width int) column {
		r := request(in, input.Numbers, noun+"s", flag)
		r.Wide = width > 1
		if r.Wide && selectsColumns(in) {
			// A glob picks columns in each shard's own order. As features, they follow the first's.
			r.Role = input.Features
		}
		return column{r, func(s source.Source, _ dtype.Type) (engine.Side, error) {
			if info := s.Info(); info.Width() != width || info.Type == dtype.Text {
				return engine.Side{}, fmt.Errorf("%s: it holds %v values in shape %s, but %s takes %d number(s) for each row; under CV+ that is a prediction from each fold's model, as in 'mu_*'",
					info.Name, info.Type, source.ShapeText(info.Shape), flag, width)
			}
			return engine.Numbers(s, noun, index, index == scaleColumn), nil
		}}
	}
	words := func(in gpucal.Input, noun string) column {
		return column{request(in, input.Words, noun, "--"+noun), func(s source.Source, _ dtype.Type) (engine.Side, error) {
			return engine.Groups(s, noun, names)
		}}
	}
	d := p.data
	var predictions []column
	for i, model := range p.models.apart {
		predictions = append(predictions, numbers(model, "prediction", "--prediction", firstModelColumn+i, 1))
	}
	if predictions == nil {
		predictions = append(predictions, numbers(d.Prediction, "prediction", "--prediction", predictionColumn, p.width))
	}
	return append(predictions, []column{
		numbers(d.Lower, "lower quantile", "--lower", lowerColumn, 1),
		numbers(d.Upper, "upper quantile", "--upper", upperColumn, 1),
		numbers(d.Scale, "scale", "--scale", scaleColumn, 1),
		numbers(d.Target, "target", "--target", targetColumn, 1),
		numbers(d.BinBy, "feature", "--bin-by", binColumn, 1),
		words(d.Groups, "groups"),
		words(d.Folds, "folds"),
		{request(d.Weights, input.Numbers, "weights", "--weights"), func(s source.Source, _ dtype.Type) (engine.Side, error) { return engine.Weights(s) }},
		{request(d.IDs, input.Words, "ids", "--id-column"), func(s source.Source, stored dtype.Type) (side engine.Side, err error) {
			side, p.ids, err = engine.IDs(s, stored, d.TextIDs)
			return side, err
		}},
	}...)
}

func (p *pass) close() { p.files.Close() }

// do runs work on many blocks at once, and then take on each in order.
func (p *pass) do(ctx context.Context, work func(*engine.Block) error, take func(*engine.Block) error) error {
	if err := checkContext(ctx); err != nil {
		return err
	}
	rows := max(1, min(8192, 1<<16/p.width))
	if p.BatchRows > 0 {
		rows = min(p.BatchRows, 16*rows)
	}
	return engine.Run(ctx, &p.feed, engine.Readers{Threads: p.Threads, BatchRows: rows}, engine.Stage{
		Work: func(_ backend.Lane, b *engine.Block) error {
			if err := b.DecodeOutputs(p.first); err != nil {
				return err
			}
			if p.edges != nil {
				b.Groups = dtype.Resize(b.Groups, b.Rows)
				for i, x := range b.Columns[binColumn][:b.Rows] {
					b.Groups[i] = int32(sort.Search(len(p.edges), func(j int) bool { return p.edges[j] > x }))
				}
			}
			return work(b)
		},
		Emit: func(b *engine.Block) error {
			if p.Progress != nil {
				p.Progress(b.First+int64(b.Rows), p.feed.Outputs.Info().Rows())
			}
			return take(b)
		},
	})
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
