package scaling

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

const (
	// penalty is the precision of a normal prior on each offset: a class needs
	// some tens of rows before its data count for more than the start.
	penalty = 10
	// leastSpread times penalty is the least precision of the prior on a tilt.
	leastSpread = 2.5
	// mostLogit bounds the tempered logits that are fitted. Far beyond it,
	// float32 cannot tell small changes of a parameter apart.
	mostLogit = 1 << 16

	// A batch has about batchValues values.
	batchValues, mostBatchRows = 1 << 17, 1 << 10
	// The passes over the sample read about budgetValues values in all.
	budgetValues, leastPasses, mostPasses = 1 << 27, 6, 100
)

// FitVector returns the scaling of greatest likelihood under a penalty that
// draws it toward the fitted FitTemperature, to 4 significant digits. The number of
// passes is bounded, so the fit to a large sample is approximate, but it is never
// less likely than that start. Rows that give the true class probability 0, or
// whose true or largest logit is enormous, are left out.
func FitVector(ctx context.Context, s *Sample) (*Vector, error) {
	temperature, err := FitTemperature(ctx, s)
	if err != nil {
		return nil, err
	}
	v := &vectorFit{Sample: s, base: round(1 / temperature), centre: make([]float64, s.Classes)}
	start := v.scaling(make([]float64, 2*s.Classes), round)
	v.chooseRows()
	if len(v.rows) < 2 || s.Classes < 2 {
		return start, nil
	}
	v.batchRows = min(max(2, batchValues/s.Classes), mostBatchRows)
	curvature, startLoss, err := v.survey(ctx, start)
	if err != nil {
		return nil, err
	}
	passes := min(max(budgetValues/(len(v.rows)*s.Classes), leastPasses), mostPasses)
	objective := func(x, gradient []float64) (float64, error) { return v.evaluate(ctx, x, gradient) }
	x, err := minimize(objective, curvature, passes)
	if err != nil {
		return nil, err
	}
	// Rounding can undo the gain if the logits are far from 0.
	fitted := v.scaling(x, round)
	loss, err := v.loss(ctx, fitted, nil, nil)
	if err != nil {
		return nil, err
	}
	if loss < startLoss && fitted.Check(s.Classes) == nil {
		return fitted, nil
	}
	return start, nil
}

// vectorFit is the problem in terms of a tilt for each class, followed by an
// offset for each, all 0 at the start. The scaled logit is
//
//	base·stretch(tilt)·(z − centre) + base·centre + offset.
//
// Pivoting on a centre keeps tilt and offset nearly independent, and makes the
// penalty the same wherever the logits lie: log-probabilities are all negative.
type vectorFit struct {
	*Sample
	rows        []int
	base        float64
	centre      []float64
	tiltPenalty float64
	batchRows   int
	batches     []*batch // scratch space
}

// stretch returns e^asinh(tilt), which is positive and needs only a square root,
// and its derivative.
func stretch(tilt float64) (value, slope float64) {
	root := math.Sqrt(1 + float64(tilt*tilt))
	value = root + math.Abs(tilt)
	if tilt < 0 {
		value = 1 / value
	}
	return value, value / root
}

// scaling returns the Vector that the parameters x stand for. Each bias makes up for the rounding
// of its scale.
func (v *vectorFit) scaling(x []float64, round func(float64) float64) *Vector {
	s := &Vector{Scale: make([]float32, v.Classes), Bias: make([]float32, v.Classes)}
	for j, centre := range v.centre {
		factor, _ := stretch(x[j])
		scale := round(float64(v.base * factor))
		s.Scale[j], s.Bias[j] = float32(scale), float32(round(x[v.Classes+j]+float64((v.base-scale)*centre)))
	}
	return s
}

func (v *vectorFit) chooseRows() {
	scaler := v.Processor.NewScaler()
	v.rows = slices.DeleteFunc(v.possible(), func(i int) bool {
		if v.Probs {
			return false // no logarithm is beyond ±104, and base is at most 100
		}
		z := v.row(i)
		return v.base*float64(max(scaler.Top(z), -z[v.Labels[i]])) > mostLogit
	})
}

// survey sets the centres and the penalty on tilts. It returns the diagonal of
// the Hessian and the loss, both at the start.
func (v *vectorFit) survey(ctx context.Context, start *Vector) (curvature []float64, loss float64, err error) {
	k := v.Classes
	// The moments of each class's logit, weighted by the curvature p(1−p).
	mass, first, second := make([]float64, k), make([]float64, k), make([]float64, k)
	keep := func(b *batch, at int, _, residuals []float32) {
		b.residuals = dtype.Resize(b.residuals, len(b.rows)*k)
		copy(b.residuals[at*k:], residuals)
	}
	loss, err = v.loss(ctx, start, keep, func(b *batch) {
		for at, i := range b.rows {
			logits := v.logits(b.scaler, i)
			for j, residual := range b.residuals[at*k:][:k] {
				p, z := math.Abs(float64(residual)), float64(centred(logits[j], 0))
				w := float64(p * (1 - p))
				mass[j] += w
				first[j] += float64(w * z)
				second[j] += float64(w * z * z)
			}
		}
	})
	if err != nil {
		return nil, 0, err
	}
	allMass, allFirst, allSpread := math.SmallestNonzeroFloat64, 0.0, 0.0
	for j := range k {
		allMass += mass[j]
		allFirst += first[j]
	}
	curvature = make([]float64, 2*k)
	for j := range k {
		// The centre of a class with little data is pulled toward the centre of all classes.
		c := (first[j] + float64(penalty*(allFirst/allMass))) / (mass[j] + penalty)
		spread := float64(v.base * v.base * max(0, second[j]-float64(2*c*first[j])+float64(c*c*mass[j])))
		v.centre[j], curvature[j], curvature[k+j] = c, spread, mass[j]+penalty
		allSpread += spread
	}
	// A tilt does more where logits spread widely, as when each row has its own shift.
	v.tiltPenalty = float64(penalty * max(leastSpread, allSpread/allMass))
	for j := range k {
		curvature[j] += v.tiltPenalty
	}
	return curvature, loss, nil
}

// evaluate is the objective: the negative log-likelihood and the penalty.
func (v *vectorFit) evaluate(ctx context.Context, x, gradient []float64) (float64, error) {
	clear(gradient)
	tilts, offsets := x[:v.Classes], x[v.Classes:]
	byTilt, byOffset := gradient[:v.Classes], gradient[v.Classes:]
	exact := v.scaling(x, func(x float64) float64 { return x })
	centres := make([]float32, v.Classes)
	for j, centre := range v.centre {
		centres[j] = float32(centre)
	}
	addRow := func(b *batch, at int, logits, residuals []float32) { b.addGradient(at, logits, residuals, centres) }
	loss, err := v.loss(ctx, exact, addRow, func(b *batch) {
		for j := range v.Classes {
			byTilt[j] += float64(b.byScale[j])
			byOffset[j] += float64(b.byBias[j])
		}
	})
	for j, tilt := range tilts {
		_, slope := stretch(tilt)
		byTilt[j] = float64(byTilt[j] * v.base * slope)
	}
	addScaled(byTilt, v.tiltPenalty, tilts)
	addScaled(byOffset, penalty, offsets)
	return loss + float64(v.tiltPenalty/2*dot(tilts, tilts)) + float64(penalty/2.0*dot(offsets, offsets)), err
}
