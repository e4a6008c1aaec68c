package report

import (
	"html/template"
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// figureWidth is about that of a phone, so that text is legible there unscaled.
const figureWidth = 380

var (
	ink  = color.Gray{Y: 0x30}
	blue = color.RGBA{0x3b, 0x74, 0xb4, 0xff}
	pale = color.RGBA{0xb5, 0xcd, 0xe8, 0xff}
	red  = color.RGBA{0xb3, 0x26, 0x1e, 0xff}
)

// Figure is a chart and its caption.
type Figure struct {
	Caption string
	plot    *plot.Plot
	height  vg.Length
}

// Bar is a bar of a histogram, over the values From to To.
type Bar struct{ From, To, Height float64 }

func newFigure(caption, x, y string) *Figure {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 12}
		axis.Tick.Label.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 11}
		axis.Label.Padding, axis.Tick.Length = 4, 4
	}
	return &Figure{caption, p, 190}
}

// SVG draws the chart. The canvas escapes all text.
func (f *Figure) SVG() (template.HTML, error) {
	canvas := vgsvg.New(figureWidth, f.height)
	f.draw(draw.Crop(draw.New(canvas), 2, -6, 2, -4))
	var out strings.Builder
	_, err := canvas.WriteTo(&out)
	_, svg, _ := strings.Cut(out.String(), "<svg") // An XML prolog has no place in HTML.
	return template.HTML("<svg" + svg), err
}

// Histogram draws bars whose heights are shares of a whole.
func Histogram(caption, x, y string, bars []Bar) *Figure {
	f := newFigure(caption, x, y)
	f.bars(bars, blue)
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{}, ticks{percent: true}
	return f
}

// Columns draws a named bar for each of a few shares of a whole.
func Columns(caption, x, y string, names []string, shares []float64) *Figure {
	var bars []Bar
	var marks plot.ConstantTicks
	for i, share := range shares {
		bars = append(bars, Bar{float64(i) - 0.4, float64(i) + 0.4, share})
		marks = append(marks, plot.Tick{Value: float64(i), Label: names[i]})
	}
	f := Histogram(caption, x, y, bars)
	f.plot.X.Tick.Marker = marks
	return f
}

func (f *Figure) bars(bars []Bar, fill color.Color) {
	h := &plotter.Histogram{FillColor: fill, LineStyle: draw.LineStyle{Color: color.White, Width: 0.5}}
	for _, b := range bars {
		h.Bins = append(h.Bins, plotter.HistogramBin{Min: b.From, Max: b.To, Weight: b.Height})
	}
	f.plot.Add(h)
	f.plot.Y.Min = 0
}

func (f *Figure) line(from, to plotter.XY, c color.Color, width vg.Length, dashes ...vg.Length) {
	style := draw.LineStyle{Color: c, Width: width, Dashes: dashes}
	f.plot.Add(&plotter.Line{XYs: plotter.XYs{from, to}, LineStyle: style})
}

func (f *Figure) dot(x, y float64, c color.Color, radius vg.Length) {
	style := draw.GlyphStyle{Color: c, Radius: radius, Shape: draw.CircleGlyph{}}
	f.plot.Add(&plotter.Scatter{XYs: plotter.XYs{{X: x, Y: y}}, GlyphStyle: style})
}

// mark draws a line across the chart at x.
func (f *Figure) mark(x float64, c color.Color, width vg.Length, dashes ...vg.Length) {
	f.line(plotter.XY{X: x, Y: f.plot.Y.Min}, plotter.XY{X: x, Y: f.plot.Y.Max}, c, width, dashes...)
}

// shorten makes one line of at most n characters.
func shorten(name string, n int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, name))
	if len(runes) > n {
		return string(runes[:n-1]) + "…"
	}
	return string(runes)
}
