package engine

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/source"
)

// Labels reads the true classes into Block.Labels.
func Labels(labels source.Source, outputs source.Info, base int) (Side, error) {
	info, classes := labels.Info(), outputs.Width()
	if info.Width() != 1 || info.Type.IsFloat() {
		return Side{}, fmt.Errorf("%s: it holds %v values in shape %s, but labels are one integer for each row; check that the outputs come first and the labels after --labels",
			info.Name, info.Type, source.ShapeText(info.Shape))
	}
	return Side{Source: labels, Noun: "labels", Decode: func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		b.Labels = dtype.Resize(b.Labels, b.Rows)
		values := make([]int64, span.Rows)
		dtype.Convert(values, data, span.Type)
		for i, v := range values {
			if v < int64(base) || v >= int64(classes+base) {
				remedy := "fix the label, or check that the two files belong together"
				if base == 0 && v == int64(classes) {
					remedy = "if labels start at 1, pass --label-base 1"
				} else if base == 1 && v == 0 {
					remedy = "if labels start at 0, leave out --label-base 1"
				}
				return i, fmt.Errorf("has label %d, but %s has classes %d to %d; %s", v, outputs.Name, base, classes-1+base, remedy)
			}
			b.Labels[at+i] = int32(v - int64(base))
		}
		return 0, nil
	}}, nil
}
