package report

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Axis names a quantity. Percent says that its values are shares.
type Axis struct {
	Name    string
	Percent bool
}

// Point is a place in a chart.
type Point struct{ X, Y float64 }

// Curve joins points in their order. It leaves out those that are not finite. The y axis reaches 0.
func Curve(caption string, x, y Axis, points []Point) *Figure {
	f := newFigure(caption, x.Name, y.Name)
	line := &plotter.Line{LineStyle: draw.LineStyle{Color: blue, Width: 1.75}}
	for _, p := range points {
		if finite(p.X, p.Y) {
			line.XYs = append(line.XYs, plotter.XY(p))
		}
	}
	f.plot.Add(line)
	f.plot.Y.Min = min(f.plot.Y.Min, 0)
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{percent: x.Percent}, ticks{percent: y.Percent}
	f.height = 220
	return f
}

// MarkPoint draws a large dot, and returns f.
func (f *Figure) MarkPoint(p Point) *Figure {
	if finite(p.X, p.Y) {
		f.dot(p.X, p.Y, ink, 4.5)
	}
	return f
}

// MarkX draws a dashed upright line, and returns f.
func (f *Figure) MarkX(x float64) *Figure {
	if finite(x) {
		f.plot.Add(guide{at: x, upright: true})
		f.plot.X.Min, f.plot.X.Max = min(f.plot.X.Min, x), max(f.plot.X.Max, x)
	}
	return f
}

// MarkY draws a dashed level line, and returns f.
func (f *Figure) MarkY(y float64) *Figure {
	if finite(y) {
		f.plot.Add(guide{at: y})
		f.plot.Y.Min, f.plot.Y.Max = min(f.plot.Y.Min, y), max(f.plot.Y.Max, y)
	}
	return f
}

// guide is a dashed line across a chart, whatever its range.
type guide struct {
	at      float64
	upright bool
}

func (g guide) Plot(c draw.Canvas, p *plot.Plot) {
	style := draw.LineStyle{Color: ink, Width: 1, Dashes: []vg.Length{3, 3}}
	x, y := p.Transforms(&c)
	if g.upright {
		c.StrokeLine2(style, x(g.at), c.Min.Y, x(g.at), c.Max.Y)
	} else {
		c.StrokeLine2(style, c.Min.X, y(g.at), c.Max.X, y(g.at))
	}
}

// Range is a named value At some place from Low to High. Alarm draws it in red.
type Range struct {
	Name          string
	At, Low, High float64
	Alarm         bool
}

// Ranges draws a dot and a line for each range, from the top down. It leaves out what is not finite.
func Ranges(caption string, x Axis, ranges []Range) *Figure {
	f := newFigure(caption, x.Name, "")
	var names plot.ConstantTicks
	for i, r := range ranges {
		y, c := float64(-i), blue
		if r.Alarm {
			c = red
		}
		if finite(r.Low, r.High) {
			f.line(plotter.XY{X: r.Low, Y: y}, plotter.XY{X: r.High, Y: y}, c, 1.5)
		}
		if finite(r.At) {
			f.dot(r.At, y, c, 3)
		}
		names = append(names, plot.Tick{Value: y, Label: shorten(r.Name, 18) + " "})
	}
	f.plot.Y.Min, f.plot.Y.Max = 0.4-float64(len(ranges)), 0.6
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{percent: x.Percent}, names
	f.height = vg.Length(56 + 17*len(ranges))
	return f
}

func finite(values ...float64) bool {
	for _, x := range values {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return false
		}
	}
	return true
}
