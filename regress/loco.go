package regress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/diagnostics/location"
	"github.com/gpucal/gpucal/internal/learn"
)

// LOCOOptions configure [LOCO].
type LOCOOptions struct {
	// Local also finds each row's importances, which doubles the fits. LocalOutput and Plot imply it.
	Local bool
	// Output and LocalOutput, if set, are CSV files for the global and the local table.
	// Plot is an .svg, .png or .pdf file.
	Output, LocalOutput, Plot string

	Learning
}

// Range is a lower and an upper end. In JSON, infinite ends are "-inf" and "inf".
type Range [2]float64

// MarshalJSON implements [encoding/json.Marshaler].
func (r Range) MarshalJSON() ([]byte, error) {
	var ends [2]string
	for i, end := range r {
		switch {
		case math.IsNaN(end):
			return nil, fmt.Errorf("the range %v has an end that is not a number", r)
		case math.IsInf(end, 1):
			ends[i] = `"inf"`
		case math.IsInf(end, -1):
			ends[i] = `"-inf"`
		default:
			ends[i] = fmt.Sprint(end)
		}
	}
	return fmt.Appendf(nil, "[%s,%s]", ends[0], ends[1]), nil
}

// Importance describes Δ for one feature: how much the absolute error grows when the model is
// refitted without that feature.
type Importance struct {
	Feature string `json:"feature"`
	// Column is the feature's index in the table.
	Column int `json:"column"`
	// Mean and Median are of Δ on the held-out half.
	Mean   float64 `json:"mean"`
	Median float64 `json:"median"`
	// Z is a confidence interval for the mean. Sign and Wilcoxon are intervals for the median. Each
	// has level α divided by the number of features tested. They describe the models fitted on the
	// other half.
	Z        Range `json:"z"`
	Sign     Range `json:"sign"`
	Wilcoxon Range `json:"wilcoxon"`
	// Important means that all three intervals are above 0.
	Important bool `json:"important"`
	// Local has, for each row, the range of Δ as the target runs over the row's conformal
	// interval. All of a row's ranges hold together with probability at least 1−α.
	Local []Range `json:"-"`
}

// Importances is the outcome of [LOCO].
type Importances struct {
	Rows  int            `json:"rows"`
	Alpha coverage.Alpha `json:"alpha"`
	// Features are those tested, in the table's order: all, or those that the lasso selects.
	Features []Importance `json:"features"`
}

// LOCO measures variable importance by leaving out one covariate at a time (Lei et al. 2018).
func LOCO(ctx context.Context, table *Table, opts LOCOOptions) (*Importances, error) {
	l, err := newLearning(ctx, table, opts.Learning)
	if err != nil {
		return nil, err
	}
	out, err := opts.create(table.paths)
	if err != nil {
		return nil, err
	}
	defer out.Discard()

	first, second := l.halves(0)
	result := &Importances{Rows: table.rows(), Alpha: l.alpha, Features: []Importance{}}
	local := opts.Local || opts.LocalOutput != "" || opts.Plot != ""
	if err := l.leaveOut(ctx, result, first, second, true, local); err != nil {
		return nil, err
	}
	if local {
		if err := l.leaveOut(ctx, result, second, first, false, true); err != nil {
			return nil, err
		}
	}
	return result, out.write(result, table)
}

// leaveOut fits on fitRows and measures Δ on heldRows. If global is set, it first chooses the
// features to test.
func (l *learning) leaveOut(
	ctx context.Context, result *Importances, fitRows, heldRows []int, global, local bool,
) error {
	fitted, held := l.train.take(fitRows), l.train.take(heldRows)
	l = new(*l) // so that the penalty is fixed for this half alone
	if _, err := l.tune(ctx, fitted); err != nil {
		return err
	}
	model, err := l.fit(ctx, fitted)
	if err != nil {
		return err
	}
	intervals, err := rankOneOut(model, held, l.alpha)
	if err != nil {
		return err
	}
	for j := 0; global && j < fitted.features(); j++ {
		if sparse, ok := model.(*learn.Linear); !ok || sparse.Slopes[j] != 0 {
			result.Features = append(result.Features, Importance{Feature: fitted.name(j), Column: j})
		}
	}
	return l.each(ctx, len(result.Features), func(k int) error {
		f := &result.Features[k]
		without, err := l.predictWithout(ctx, f.Column, fitted, held)
		if err != nil {
			return err
		}
		if local && f.Local == nil {
			f.Local = make([]Range, l.train.rows())
		}
		excess := make([]float64, len(without))
		for i, v := range intervals {
			// Δ is monotone in y, and constant beyond the two predictions.
			delta := func(y float64) float64 {
				y = min(max(y, min(v.Prediction, without[i])), max(v.Prediction, without[i]))
				return unsigned(math.Abs(y-without[i]) - math.Abs(y-v.Prediction))
			}
			excess[i] = delta(held.Y[i])
			if local {
				f.Local[heldRows[i]] = Range{min(delta(v.Lower), delta(v.Upper)), max(delta(v.Lower), delta(v.Upper))}
			}
		}
		if global {
			f.test(excess, l.alpha.Float64()/float64(len(result.Features)))
		}
		return nil
	})
}

// predictWithout refits without one feature and predicts. If no feature is left, it predicts the
// mean.
func (l *learning) predictWithout(ctx context.Context, feature int, fitted, held *Table) ([]float64, error) {
	if fitted.features() == 1 {
		return slices.Repeat([]float64{stat.Mean(fitted.Y, nil)}, held.rows()), nil
	}
	model, err := l.fit(ctx, fitted.without(feature))
	if err != nil {
		return nil, err
	}
	return predict(model, held.without(feature).X)
}

func (t *Table) without(feature int) *Table {
	less := &Table{X: mat.NewDense(t.rows(), t.features()-1, nil), Y: t.Y}
	for i := range t.rows() {
		from, to := t.X.RawRowView(i), less.X.RawRowView(i)
		copy(to[copy(to, from[:feature]):], from[feature+1:])
	}
	for j := range t.features() {
		if j != feature {
			less.Names = append(less.Names, t.name(j))
		}
	}
	return less
}

func (f *Importance) test(excess []float64, alpha float64) {
	slices.Sort(excess)
	f.Mean, f.Median = stat.Mean(excess, nil), (excess[(len(excess)-1)/2]+excess[len(excess)/2])/2
	f.Z[0], f.Z[1] = location.Z(excess, alpha)
	f.Sign[0], f.Sign[1] = location.Sign(excess, alpha)
	f.Wilcoxon[0], f.Wilcoxon[1] = location.Wilcoxon(excess, alpha)
	f.Important = min(f.Z[0], f.Sign[0], f.Wilcoxon[0]) > 0
}
