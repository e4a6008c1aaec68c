package classify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/classify/scaling"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// tuneFirst does any tuning, which uses up p, and returns the pass to go on with. That one is the
// caller's to close, even after an error.
func (j *calibration) tuneFirst(ctx context.Context, p *pass, outputs, labels input.Ref) (*pass, error) {
	if !j.Tune.any() {
		return p, nil
	}
	if err := j.tune(ctx, p, func() (*pass, error) { return j.open(outputs, labels) }); err != nil {
		return p, err
	}
	return j.nextPass(p, outputs, labels)
}

// nextPass replaces p, since a pass runs once. After an error it returns p, still open.
func (j *calibration) nextPass(p *pass, outputs, labels input.Ref) (*pass, error) {
	again, err := j.open(outputs, labels)
	if err != nil {
		return p, err
	}
	p.close()
	return again, nil
}

// tune draws the sample in the pass p, and settles the method on it. reopen opens another pass.
func (j *calibration) tune(ctx context.Context, p *pass, reopen func() (*pass, error)) error {
	rule, err := j.c.rule(scores.Calibration)
	if err != nil {
		return err
	}
	sample, last, err := j.drawSample(ctx, p, rule, reopen)
	if err != nil {
		return err
	}
	err = checkSample(ctx, sample, rule)
	if _, bad := errors.AsType[*backend.RowError](err); bad {
		return nil // No row is held out, so calibration stops at the first bad one and names its place.
	} else if err != nil {
		return err
	}
	key := scores.NewKey(j.Seed, scores.Tuning)
	j.tuned = func(row int64) bool { return key.Bits(row) <= last }
	c := j.c
	switch {
	case j.Tune.Temperature:
		c.Temperature, err = scaling.FitTemperature(ctx, sample)
		if err == nil && (c.Temperature <= scaling.MinTemperature || c.Temperature >= scaling.MaxTemperature) {
			j.Warn(fmt.Sprintf("the fitted temperature is at its limit of %v, as when the model is always or never "+
				"right on the sample; raise %v, or give %v", c.Temperature, option.TuneRows, option.Temperature))
		}
	case j.Tune.VectorScaling:
		c.Scaling, err = scaling.FitVector(ctx, sample)
	}
	if err != nil || !j.Tune.bySize() {
		return err
	}
	return j.compare(ctx, sample)
}

const (
	mostTuningRows   = 20_000
	mostTuningValues = 1 << 25
	leastTuningRows  = 20
)

// drawSample takes the rows with the smallest random keys, and returns the largest of those keys.
// That is a uniform sample however the file is sorted, and needs no row count in advance.
func (j *calibration) drawSample(ctx context.Context, p *pass, rule scores.Rule, reopen func() (*pass, error)) (
	sample *scaling.Sample, last uint64, err error,
) {
	if slices.ContainsFunc(p.paths, input.IsPipe) {
		return nil, 0, option.Errorf("tuning reads the inputs twice, which a pipe does not allow; save them to a file")
	}
	reservoir, err := j.fillReservoir(ctx, p, rule, p.info.Rows())
	if err == nil && !reservoir.Exact() {
		if p, err = reopen(); err == nil {
			defer p.close()
			reservoir, err = j.fillReservoir(ctx, p, rule, source.Unknown)
		}
	}
	if err != nil {
		return nil, 0, err
	}
	rows, least := int64(j.Tune.Rows), int64(leastTuningRows)
	if rows == 0 {
		rows = min(int64(reservoir.Len()), p.Rows/5)
	}
	if j.Tune.bySize() {
		least = max(least, coverage.MinRows(j.spec.Alphas[0]))
	}
	if rows < least || rows >= p.Rows {
		return nil, 0, fmt.Errorf("%s: tuning would take %d of its %d rows, but it needs at least %d and must leave "+
			"some; set %v, add rows, or give the values yourself",
			p.info.Name, rows, p.Rows, least, option.TuneRows)
	}
	sample = &scaling.Sample{
		Classes: p.info.Width(), Probs: j.c.Kind == probs, Threads: j.Threads, Processor: p.processor,
	}
	sample.Values, sample.Labels, last = reservoir.Take(int(rows))
	return sample, last, nil
}

// fillReservoir offers it every row of a pass, of which so many are expected. It scores none.
func (j *calibration) fillReservoir(ctx context.Context, p *pass, rule scores.Rule, expected int64) (
	*engine.Reservoir, error,
) {
	p.needHost("tuning draws its sample there")
	classes := p.info.Width()
	room := max(leastTuningRows, min(mostTuningRows, mostTuningValues/classes))
	if expected != source.Unknown {
		room = int(min(int64(room), expected/5+1))
	}
	reservoir := engine.NewReservoir(cmp.Or(j.Tune.Rows, room), classes, scores.NewKey(j.Seed, scores.Tuning), expected)
	offer := func(_ backend.Lane, b *engine.Block) error {
		reservoir.Offer(b)
		return nil
	}
	return reservoir, p.do(ctx, backend.Job{Rule: rule}, engine.Stage{Work: offer})
}

// checkSample scores the sample, and so returns a *backend.RowError if some row is bad.
func checkSample(ctx context.Context, s *scaling.Sample, rule scores.Rule) error {
	all := backend.Batch{Rows: len(s.Labels), Type: dtype.Float32, Data: dtype.Bytes(s.Values), Labels: s.Labels}
	share := (all.Rows + s.Threads - 1) / s.Threads
	return parallel.Each(ctx, s.Threads, (all.Rows+share-1)/share, func(i int) error {
		part := all.Part(i*share, min(share, all.Rows-i*share), s.Classes)
		lane := s.Processor.NewLane(backend.Job{Rule: rule, Classes: s.Classes, Type: all.Type})
		return lane.Score(&part, make([]float64, part.Rows))
	})
}

// candidates returns the methods to compare for one score.
func (j *calibration) candidates(score string) (all []Method) {
	m := j.c.Method
	j.setScore(&m, score)
	definition, lambdas, kregs := scores.Named(score), []float64{m.Lambda}, []int{m.KReg}
	if j.Tune.Lambda && definition.HasLambda() {
		lambdas = definition.Lambdas
	}
	if j.Tune.KReg && definition.HasKReg() {
		kregs = definition.KRegs
	}
	for _, lambda := range lambdas {
		for _, kreg := range kregs {
			m.Lambda, m.KReg = lambda, kreg
			all = append(all, m)
		}
	}
	return all
}

// compare keeps the candidate whose sets on the sample are smallest.
func (j *calibration) compare(ctx context.Context, sample *scaling.Sample) error {
	c, contenders := j.c, []string{j.c.Score}
	if j.Tune.Score {
		contenders = scores.Names()
	}
	if c.Scaling != nil {
		if err := sample.Rescale(ctx, c.Scaling); err != nil {
			return err
		}
	}
	bySize := func(a, b Trial) int { return cmp.Compare(a.MeanSize, b.MeanSize) }
	for _, score := range contenders {
		var trials []Trial
		for _, m := range j.candidates(score) {
			size, err := j.meanSize(ctx, m, sample)
			if err != nil {
				return err
			}
			trials = append(trials, Trial{score, m.Lambda, m.KReg, size})
		}
		c.Trials = append(c.Trials, slices.MinFunc(trials, bySize))
	}
	best := slices.MinFunc(c.Trials, bySize)
	c.Score, c.Lambda, c.KReg = best.Score, best.Lambda, best.KReg
	return nil
}

// meanSize calibrates a method on the sample, which has been rescaled, and predicts the same rows.
func (j *calibration) meanSize(ctx context.Context, m Method, sample *scaling.Sample) (float64, error) {
	reading := Reading{Kind: m.Kind, Numbered: true}
	if j.c.Scaling != nil {
		reading.Kind = logits
	}
	settings := engine.Settings{Device: "cpu", ISA: j.ISA, Threads: j.Threads}
	trial, err := newCalibration(Options{
		ExactAlphas: j.spec.Alphas[:1], Score: m.Score, Mode: m.Mode, Lambda: &m.Lambda, KReg: &m.KReg,
		Temperature: m.Temperature, Normalize: m.Normalize, Seed: m.Seed, Draws: m.Draws,
		Guarantee: threshold.Spec{Smooth: j.spec.Smooth}, Reading: reading, Settings: settings,
	})
	if err != nil {
		return 0, err
	}
	outputs := input.Matrix(dtype.Bytes(sample.Values), dtype.Float32, sample.Classes)
	p, err := trial.begin(outputs, input.Matrix(dtype.Bytes(sample.Labels), dtype.Int32, 1))
	if err != nil {
		return 0, err
	}
	defer p.close()
	if err := trial.complete(ctx, p, nil); err != nil {
		return 0, err
	}
	applied, err := trial.c.openPrediction(outputs, &PredictOptions{Reading: reading, Settings: settings}, nil)
	if err != nil {
		return 0, err
	}
	defer applied.close()
	summary, err := applied.predict(ctx, nil, nil)
	return summary.MeanSize, err
}
