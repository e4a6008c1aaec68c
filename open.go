package gpucal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/source"
)

// column is an input of a pass, with its role.
type column struct {
	input.Request
	Input
	// side says how its rows are decoded. The outputs have none.
	side func(p *pass, s source.Source, stored dtype.Type) (engine.Side, error)
}

func labelsColumn(labels Input) column {
	return column{input.Request{Role: input.Labels, Noun: "labels", Flag: "--labels"}, labels, func(p *pass, s source.Source, stored dtype.Type) (engine.Side, error) {
		// Headers like class_0 are worth keeping only if the labels use them.
		if stored == dtype.Text && p.names == nil {
			p.names = p.headers
		}
		return engine.Labels(s, engine.Labeling{
			Outputs: p.info.Name, Classes: p.info.Width(), Base: p.LabelBase,
			Names: p.names, Headers: p.headers, StoredAsText: stored == dtype.Text, Ignore: p.IgnoreLabels,
		})
	}}
}

func indicesColumn(indices Input) column {
	return column{input.Request{Role: input.Words, Noun: "row indices", Flag: "RowIndex"}, indices, func(_ *pass, s source.Source, _ dtype.Type) (engine.Side, error) {
		return engine.Indices(s)
	}}
}

// expected is what a calibrator already says of the outputs. It is zero in calibration.
type expected struct {
	classes int
	kind    Kind
	names   []string
}

func (s *saved) expected() expected { return expected{s.Classes, s.Kind, s.ClassNames} }

// openColumns opens the outputs and the columns beside them, and checks their shapes.
func (p *pass) openColumns(outputs Input, sides []column, known expected) (err error) {
	columns := append([]column{{Request: input.Request{Role: input.Outputs, Noun: "outputs"}, Input: outputs}}, sides...)
	if err := p.readNames(known); err != nil {
		return err
	}
	if err := p.openSources(columns, known); err != nil {
		return err
	}
	sources, stored := p.files.Sources, p.files.Stored

	// Row counts go first: their message gives both shapes.
	p.feed.Outputs = sources[0]
	for i, side := range sides {
		p.feed.Sides = append(p.feed.Sides, engine.Side{Source: sources[i+1], Noun: side.Noun})
	}
	if err := cmp.Or(p.feed.Check(), engine.CheckOutputs(sources[0].Info())); err != nil {
		return err
	}
	if p.feed.Outputs = engine.Floats(p.feed.Outputs); p.feed.Outputs.Info().Width() == 1 {
		p.widenBinary(known.kind)
	}
	p.info = p.feed.Outputs.Info()
	if known.classes != 0 && p.info.Width() != known.classes {
		return &classCountError{p.info, p.binary != ""}
	}
	if err := checkNames(p.names, p.info.Width(), p.info.Name); err != nil {
		return err
	}
	for i, side := range sides {
		if p.feed.Sides[i], err = side.side(p, sources[i+1], stored[i+1]); err != nil {
			return err
		}
	}
	return nil
}

// classCountError is outputs of another width than expected.
type classCountError struct {
	info   source.Info
	binary bool
}

func (e *classCountError) Error() string {
	if e.binary {
		return e.info.Name + ": it is one column, which stands for 2 classes (a single example has the shape (1, classes))"
	}
	return fmt.Sprintf("%s: its rows have %d classes", e.info.Name, e.info.Width())
}

func (p *pass) readNames(known expected) (err error) {
	if p.names = slices.Clone(p.ClassNames); p.ClassNamesFile != "" {
		if p.names, err = input.Names(p.ClassNamesFile, p.Encoding); err != nil {
			return err
		}
		p.paths = append(p.paths, p.ClassNamesFile)
	}
	if len(p.names) == 0 {
		p.names = known.names
	} else if known.names != nil && !slices.Equal(p.names, known.names) {
		return errors.New("--classes differs from the names in the calibrator; leave it out, since the calibrator carries them")
	}
	return nil
}

func (p *pass) openSources(columns []column, known expected) (err error) {
	options := input.Options{Classes: known.classes, Names: p.names, Warn: p.warn}
	if options.Options, err = p.formatOptions(p.Threads); p.Kind == auto {
		options.Inspect = engine.SameKind()
	}
	requests := make([]input.Request, len(columns))
	for i, c := range columns {
		requests[i] = c.Request
		requests[i].Ref = input.Ref(c.Input)
	}
	if err == nil {
		p.files, err = input.Open(requests, options)
	}
	if err != nil {
		return err
	}
	if p.paths, p.headers = append(p.paths, p.files.Paths...), p.files.Headers; p.names == nil {
		p.names = p.files.Names
	}
	return nil
}

// widenBinary makes two classes of one column. That is a probability, unless
// the user says logits, or the calibrator does and the values bear it out.
func (p *pass) widenBinary(known Kind) {
	head, s := source.Peek(p.feed.Outputs, scores.SampleRows(1))
	outside := slices.ContainsFunc(head, func(v float32) bool { return v < 0 || v > scores.MaxProbability })
	logits := p.Kind == Logits || p.Kind == auto && known == Logits && outside
	p.feed.Outputs, p.binary = engine.Binary(s, logits), scores.LooksProbs
	if logits {
		p.binary = scores.LooksLogits
	}
}
