package engine

import (
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// These are the columns that any task may have beside its own.

// GroupsColumn reads groups or folds into Block.Groups, as numbers in d. o says which they are.
func GroupsColumn(ref input.Ref, o *option.Option, d *Dictionary) Column {
	request := input.Request{Ref: ref, Role: input.Words, Noun: o.Name, Option: o}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, _ dtype.Type) (Side, error) {
		return numbered(s, o.Name, d, func(b *Block) *[]int32 { return &b.Groups })
	}}
}

// UnitsColumn reads the rows' units into Block.Units, as numbers in d.
func UnitsColumn(ref input.Ref, d *Dictionary) Column {
	request := input.Request{Ref: ref, Role: input.Words, Noun: "units", Option: option.Units}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, _ dtype.Type) (Side, error) {
		return numbered(s, "units", d, func(b *Block) *[]int32 { return &b.Units })
	}}
}

// WeightsColumn reads the rows' weights into Block.Weights.
func WeightsColumn(ref input.Ref) Column {
	request := input.Request{Ref: ref, Role: input.Numbers, Noun: "weights", Option: option.Weights}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, _ dtype.Type) (Side, error) {
		return weights(s)
	}}
}

// IDsColumn reads the user's row ids into Block.IDs. Opening it sets kind.
func IDsColumn(ref input.Ref, asText bool, kind *sink.IDs) Column {
	request := input.Request{Ref: ref, Role: input.Words, Noun: "ids", Option: option.IDs}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, stored dtype.Type) (side Side, err error) {
		side, *kind, err = ids(s, stored, asText)
		return side, err
	}}
}

// IndicesColumn reads each row's global index into Block.Indices.
func IndicesColumn(ref input.Ref) Column {
	request := input.Request{Ref: ref, Role: input.Words, Noun: "row indices", Option: option.RowIndex}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, _ dtype.Type) (Side, error) {
		return indices(s)
	}}
}

// FeaturesColumn reads a matrix into Block.Features. Opening it sets width.
func FeaturesColumn(ref input.Ref, width *int) Column {
	request := input.Request{Ref: ref, Role: input.Numbers, Wide: true, Noun: "features", Option: option.Features}
	return Column{Request: request, Side: func(_ *Pass, s source.Source, _ dtype.Type) (Side, error) {
		*width = s.Info().Width()
		return features(s)
	}}
}
