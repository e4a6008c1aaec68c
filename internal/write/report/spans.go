package report

import (
	"image/color"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Span is an interval that is drawn dark if it is above 0, and pale otherwise.
type Span struct {
	Name          string
	At, Low, High float64
}

func (s Span) colour() color.Color {
	if s.Low > 0 {
		return blue
	}
	return pale
}

// NamedSpans draws intervals from the top down, each with a dot At its estimate.
// An infinite one has only the dot.
func NamedSpans(x string, spans []Span) *Figure {
	f := newFigure("", x, "")
	var names plot.ConstantTicks
	for i, s := range spans {
		y := float64(-i)
		if !math.IsInf(s.High-s.Low, 0) {
			f.line(plotter.XY{X: s.Low, Y: y}, plotter.XY{X: s.High, Y: y}, s.colour(), 2)
		}
		f.dot(s.At, y, s.colour(), 3)
		names = append(names, plot.Tick{Value: y, Label: shorten(s.Name, 18) + " "})
	}
	f.plot.Y.Min, f.plot.Y.Max = 0.4-float64(len(spans)), 0.6
	f.mark(0, ink, 1, 3, 3)
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{}, names
	f.height = max(f.height, vg.Length(56+17*len(spans)))
	return f
}

// Spans draws upright intervals, each At its place on the x axis.
func Spans(x, y string, spans []Span) *Figure {
	f := newFigure("", shorten(x, 50), y)
	for _, s := range spans {
		f.line(plotter.XY{X: s.At, Y: s.Low}, plotter.XY{X: s.At, Y: s.High}, s.colour(), 0.8)
		if s.Low > 0 { // It may have no length.
			f.dot(s.At, s.Low, blue, 1)
		}
	}
	f.line(plotter.XY{X: f.plot.X.Min}, plotter.XY{X: f.plot.X.Max}, ink, 1, 3, 3)
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{}, ticks{}
	return f
}

// WriteFigures draws figures two abreast on one sheet, in a format such as svg.
func WriteFigures(w io.Writer, format string, figures []*Figure) error {
	columns := min(2, len(figures))
	tops := []vg.Length{0}
	for i := 0; i < len(figures); i += columns {
		tops = append(tops, tops[i/columns]+max(figures[i].height, figures[min(i+1, len(figures)-1)].height))
	}
	width, height := figureWidth*vg.Length(columns), tops[len(tops)-1]
	sheet, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}
	for i, f := range figures {
		left := figureWidth * vg.Length(i%columns)
		tile := draw.Crop(draw.New(sheet), left, left+figureWidth-width, height-tops[i/columns+1], -tops[i/columns])
		corners := []vg.Point{tile.Min, {X: tile.Min.X, Y: tile.Max.Y}, tile.Max, {X: tile.Max.X, Y: tile.Min.Y}}
		tile.FillPolygon(color.White, corners)
		f.draw(draw.Crop(tile, 8, -12, 8, -8))
	}
	_, err = sheet.WriteTo(w)
	return err
}
