package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// ticks marks a few round values.
type ticks struct{ percent bool }

func (t ticks) Ticks(low, high float64) (all []plot.Tick) {
	scale, unit := 1.0, ""
	if t.percent {
		scale, unit = 100, "%"
	}
	low, high = low*scale, high*scale
	power := math.Floor(math.Log10((high - low) / 3))
	step := math.Pow(10, power)
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 6.5 {
			step *= factor
		}
	}
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	for i := int64(math.Ceil(low/step - 1e-9)); float64(i) <= high/step+1e-9; i++ {
		value := float64(i) * step
		label := strconv.FormatFloat(value, 'f', decimals, 64) + unit
		if value != 0 && (step >= 1e7 || math.Abs(value) < 1e-5) {
			digits := int(math.Log10(max(-low, high)/step)) + 2
			label = strconv.FormatFloat(value, 'g', digits, 64) + unit
		} else if value == 0 {
			label = "0" + unit
		}
		all = append(all, plot.Tick{Value: min(max(value, low), high) / scale, Label: label})
	}
	return all
}

// labelGap is the least space between the labels of two ticks.
const labelGap = 7

// draw draws the chart, with as many of the labels on its x axis as have room.
func (f *Figure) draw(c draw.Canvas) {
	p := *f.plot
	area := p.DataCanvas(c) // This also gives an empty axis a range.
	all := p.X.Tick.Marker.Ticks(p.X.Min, p.X.Max)
	var kept plot.ConstantTicks
	for stride := 1; stride <= len(all); stride++ {
		kept = nil
		fits, end := true, vg.Length(math.Inf(-1))
		for i, tick := range all {
			if i%stride == 0 {
				at, half := area.X(p.X.Norm(tick.Value)), p.X.Tick.Label.Width(tick.Label)/2
				fits, end = fits && at-half >= end+labelGap, at+half
			} else {
				tick.Label = ""
			}
			kept = append(kept, tick)
		}
		if fits {
			break
		}
	}
	p.X.Tick.Marker = kept
	p.Draw(c)
}
