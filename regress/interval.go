package regress

import (
	"io"
	"math"
	"unsafe"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Interval is a point prediction and the interval from Lower to Upper, ends
// included. Either end may be infinite. It is empty if Lower is above Upper.
type Interval struct{ Prediction, Lower, Upper float64 }

// Holds reports whether y is in the interval.
func (v Interval) Holds(y float64) bool { return v.Lower <= y && y <= v.Upper }

// Width returns the interval's length, which is 0 if it is empty.
func (v Interval) Width() float64 {
	if v.Lower >= v.Upper {
		return 0
	}
	return v.Upper - v.Lower
}

// Summary describes some intervals.
type Summary struct {
	Rows int64 `json:"rows"`
	// MeanWidth is over the intervals that are not infinite.
	MeanWidth float64 `json:"mean_width"`
	Empty     int64   `json:"empty"`
	Infinite  int64   `json:"infinite"`
	// Crossed counts the rows whose lower quantile was above their upper one.
	Crossed int64 `json:"crossed"`
}

// Add counts one more interval.
func (s *Summary) Add(v Interval) {
	s.Rows++
	if v.Lower > v.Upper {
		s.Empty++
	}
	if width := v.Width(); math.IsInf(width, 1) {
		s.Infinite++
	} else {
		s.MeanWidth += (width - s.MeanWidth) / float64(s.Rows-s.Infinite)
	}
}

// Score names a conformity score for regression.
type Score string

// The scores.
const (
	Abs    Score = "abs"    // |y − μ|
	Scaled Score = "scaled" // |y − μ| / ρ
	Signed Score = "signed" // μ − y for the lower end and y − μ for the upper, apart
	CQR    Score = "cqr"    // max(lo − y, y − hi)
)

func (s Score) check() error {
	_, err := option.Choose(option.IntervalScore, s)
	return err
}

// estimate is a model's output for one row: the prediction μ, the scale ρ, and the quantiles lo and
// hi. A score reads only the fields that it needs, but mean is always set.
type estimate struct{ mean, scale, lower, upper float64 }

// value returns the score of y. For Signed it is the upper end's score, and the lower end's is its
// negation. It is never −0, which would sort below 0.
func (s Score) value(e estimate, y float64) float64 {
	switch s {
	case Scaled:
		return math.Abs(y-e.mean) / e.scale
	case Signed:
		return unsigned(y - e.mean)
	case CQR:
		return unsigned(max(e.lower-y, y-e.upper))
	}
	return math.Abs(y - e.mean)
}

// interval returns exactly the values of y whose computed scores are within the thresholds of
// the two ends, which are equal except for Signed.
func (s Score) interval(e estimate, lower, upper float64) Interval {
	switch s {
	case Scaled:
		reach := scaledReach(e.scale, upper)
		return Interval{e.mean, lowerEnd(e.mean, reach), upperEnd(e.mean, reach)}
	case CQR:
		return Interval{e.mean, lowerEnd(e.lower, lower), upperEnd(e.upper, upper)}
	}
	return Interval{e.mean, lowerEnd(e.mean, lower), upperEnd(e.mean, upper)}
}

func triples(intervals []Interval) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(intervals))), 3*len(intervals))
}

func asIntervals(triples []float64) []Interval {
	return unsafe.Slice((*Interval)(unsafe.Pointer(unsafe.SliceData(triples))), len(triples)/3)
}

// WriteIntervals writes the columns row, prediction, lower and upper as CSV.
func WriteIntervals(w io.Writer, intervals []Interval) error {
	if err := checkNotNil("writer", w); err != nil {
		return err
	}
	var e sink.Intervals
	_, err := w.Write(e.Encode(e.Header(), sink.Rows{}, triples(intervals)))
	return err
}

// unsigned turns −0 into 0.
func unsigned(v float64) float64 {
	if v == 0 {
		return 0
	}
	return v
}
