package source

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// Concat returns n batches, at least one, as a single array: unlike Join, it counts rows from the
// start of the first. It opens them all at once, so each must be cheap to open and know its rows.
func Concat(name string, n int, open func(batch int) (Source, error)) (Source, error) {
	if n == 1 {
		return open(0)
	}
	c := &concatenated{}
	var pieces [][]int64
	for i := range n {
		s, err := open(i)
		if err != nil {
			return nil, err
		}
		c.batches = append(c.batches, s)
		info := s.Info()
		if info.Rows() > 0 {
			pieces = append(pieces, info.Shapes()...)
		}
		switch {
		case i == 0 || c.info.Rows() == 0 && info.Rows() > 0: // An empty batch may not know its width.
			c.info = Info{Name: name, Shape: slices.Clone(info.Shape), Type: info.Type}
		case info.Rows() > 0 && info.Width() != c.info.Width() && c.info.Ragged == nil:
			c.info.Ragged = fmt.Errorf("%s: batch %d has shape %s, but the rows before it have %d values; "+
				"give every batch rows of one length", name, i, ShapeText(info.Shape), c.info.Width())
			fallthrough
		default:
			c.info.Shape[0] += info.Rows()
		}
	}
	c.info.Pieces = pieces
	return c, nil
}

type concatenated struct {
	info    Info
	batches []Source
	current int
	row     int64
	split   bool
}

func (c *concatenated) Split(classAxis int) Source {
	split := &concatenated{info: SplitInfo(c.info, classAxis), split: true}
	for _, s := range c.batches {
		if s.Info().Rows() > 0 {
			s = Split(s, classAxis)
		}
		split.batches = append(split.batches, s)
	}
	return split
}

func (c *concatenated) Info() Info { return c.info }

func (c *concatenated) Next(limit int) (Span, error) {
	if c.info.Ragged != nil {
		return Span{}, c.info.Ragged
	}
	for ; c.current < len(c.batches); c.current++ {
		span, err := c.batches[c.current].Next(limit)
		if c.split && !errors.Is(err, io.EOF) {
			span.File = fmt.Sprintf("%s[%d]", c.info.Name, c.current)
			return span, err
		}
		if !errors.Is(err, io.EOF) {
			span.File, span.First = c.info.Name, c.row
			c.row += int64(span.Rows)
			return span, err
		}
	}
	return Span{}, io.EOF
}

func (c *concatenated) Close() (err error) {
	for _, s := range c.batches {
		err = errors.Join(err, s.Close())
	}
	return err
}
