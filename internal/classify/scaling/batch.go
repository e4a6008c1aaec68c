package scaling

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/scores"
)

// batch is some rows of a vector fit, under one scaling. Its gradients are summed in float32, so
// the number of its rows is part of what decides the fit.
type batch struct {
	scaler cpu.Scaler
	rows   []int
	loss   float64 // the negative log-likelihood

	// The callbacks of vectorFit.loss use these as they need.
	byScale, byBias []float32
	residuals       []float32 // row-major
}

// rowFunc takes the logits of a batch's row, and its residuals: the probabilities minus the
// one-hot label. It may not keep them.
type rowFunc func(b *batch, at int, logits, residuals []float32)

// loss returns the negative log-likelihood of the sample. It calls eachRow on the rows of a batch
// in order, for many batches at once, and eachBatch on one batch at a time, in order. Both may be nil.
func (v *vectorFit) loss(ctx context.Context, s *Vector, eachRow rowFunc, eachBatch func(*batch)) (float64, error) {
	var sum float64
	all := slices.Collect(slices.Chunk(v.rows, v.batchRows))
	for wave := range slices.Chunk(all, 4*v.threads()) {
		for len(v.batches) < len(wave) {
			v.batches = append(v.batches, &batch{scaler: v.Processor.NewScaler()})
		}
		err := parallel.Each(ctx, v.threads(), len(wave), func(i int) error {
			v.batches[i].rows = wave[i]
			v.load(v.batches[i], s, eachRow)
			return nil
		})
		if err != nil {
			return 0, err
		}
		for _, b := range v.batches[:len(wave)] {
			sum += b.loss
			if eachBatch != nil {
				eachBatch(b)
			}
		}
	}
	return sum, nil
}

// load takes a batch's rows through the scaling and the softmax.
func (v *vectorFit) load(b *batch, s *Vector, eachRow rowFunc) {
	scaled := make([]float32, v.Classes)
	b.loss = 0
	for at, i := range b.rows {
		logits, label := v.logits(b.scaler, i), v.Labels[i]
		b.scaler.Rescale(scaled, logits, s.Scale, s.Bias, false)
		top := float64(b.scaler.Top(scaled))
		weights := b.scaler.Exponentials(scaled, top, 1)
		total := sumInOrder(weights)
		b.loss += top - float64(scaled[label]) + float64(float64(scores.Log2(float32(total)))*math.Ln2)
		if eachRow == nil {
			continue
		}
		share := float32(1 / total)
		for j, w := range weights {
			weights[j] = float32(w * share)
		}
		weights[label]--
		eachRow(b, at, logits, weights)
	}
}

// addGradient adds a row to the gradients of the loss by the scales of the centred logits, and by the biases.
func (b *batch) addGradient(at int, logits, residuals, centres []float32) {
	k := len(residuals)
	if at == 0 {
		b.byScale, b.byBias = make([]float32, k), make([]float32, k)
	}
	logits, centres, byScale, byBias := logits[:k], centres[:k], b.byScale[:k], b.byBias[:k]
	for j, residual := range residuals {
		byScale[j] += float32(centred(logits[j], centres[j]) * residual)
		byBias[j] += residual
	}
}

// centred returns the logit less its class's centre, and 0 for a masked class.
func centred(logit, centre float32) float32 {
	if scores.IsMask(logit) {
		return 0
	}
	return logit - centre
}
