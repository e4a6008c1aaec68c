package gpucal

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/fit"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/usage"
)

// Tuning says what to choose from the data. It is chosen on a seeded random
// sample of the rows, which is then left out of calibration, so the guarantee
// stays exact. The inputs are read twice.
type Tuning struct {
	// Temperature and VectorScaling, a scale and a bias for each class, maximise
	// the likelihood.
	Temperature, VectorScaling bool
	// Score, Lambda and KReg minimise the mean set size at the first level.
	Score, Lambda, KReg bool
	// Rows is the size of the sample. The default is a fifth of the rows, up to
	// 20,000 rows and 2^25 values.
	Rows int
}

// Trial is a candidate that tuning measured.
type Trial struct {
	Score  Score   `json:"score"`
	Lambda float64 `json:"lambda"`
	KReg   int     `json:"kreg"`
	// MeanSize is that of its sets on the sample.
	MeanSize float64 `json:"mean_size"`
}

func (t Tuning) any() bool { return t.Temperature || t.VectorScaling || t.bySize() }

func (t Tuning) bySize() bool { return t.Score || t.Lambda || t.KReg }

func (j *calibration) checkTuning() error {
	t, score := j.Tune, j.c.saved.Score
	for _, c := range []struct {
		bad    bool
		reason string
	}{
		{t.Rows < 0 || t.Rows > 0 && !t.any(), "--tune-rows must be positive, and needs something to tune, such as --temperature auto"},
		{t.any() && j.Folds.given(), "the rows that tuning would take were used to train the other folds' models, so tuning does not go with CV+ (--folds); tune on other rows, and give the values"},
		{t.VectorScaling && (t.Temperature || j.c.saved.Temperature != 1), "--vector-scaling fits a temperature for each class, so it does not go with --temperature; choose one"},
		{t.Temperature && j.c.saved.Temperature != 1 || t.Lambda && j.Lambda != nil || t.KReg && j.KReg != nil || t.Score && j.Score != "", "an option is both given and to be tuned; choose one"},
		{t.Lambda && !t.Score && score != RAPS && score != SAPS, "--lambda auto needs --score raps, saps or auto, since no other score has a rank term"},
		{t.KReg && !t.Score && score != RAPS, "--kreg auto needs --score raps or auto, since no other score has it"},
	} {
		if c.bad {
			return usage.Errorf("%s", c.reason)
		}
	}
	return nil
}

// tune draws the sample in one pass, and settles the method on it.
func (j *calibration) tune(ctx context.Context, p *pass) error {
	sample, err := j.drawSample(ctx, p)
	if err != nil {
		return err
	}
	s := &j.c.saved
	switch {
	case j.Tune.Temperature:
		s.Temperature, err = fit.Temperature(ctx, sample)
		if err == nil && (s.Temperature <= fit.MinTemperature || s.Temperature >= fit.MaxTemperature) {
			j.warnf("the fitted temperature is at its limit of %v, as when the model is always or never right on the sample; raise --tune-rows, or give --temperature", s.Temperature)
		}
	case j.Tune.VectorScaling:
		s.Scaling, err = fit.VectorScaling(ctx, sample)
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

// drawSample takes the rows with the smallest random keys. That is a uniform
// sample however the file is sorted, and needs no row count in advance.
func (j *calibration) drawSample(ctx context.Context, p *pass) (*fit.Sample, error) {
	if slices.ContainsFunc(p.paths, input.IsPipe) {
		return nil, usage.Errorf("tuning reads the inputs twice, which a pipe does not allow; save them to a file")
	}
	rule, err := j.c.saved.rule(scores.Calibration)
	if err != nil {
		return nil, err
	}
	classes, key := p.info.Width(), scores.NewKey(j.Seed, scores.Tuning)
	reservoir := engine.NewReservoir(cmp.Or(j.Tune.Rows, max(leastTuningRows, min(mostTuningRows, mostTuningValues/classes))), classes, key)
	// Scoring checks these rows, which the second pass will skip.
	err = p.do(ctx, backend.Job{Rule: rule}, engine.Stage{Emit: func(*engine.Block) error { return nil }, Work: func(lane backend.Lane, b *engine.Block) error {
		reservoir.Offer(b)
		return p.scoreBlock(&j.c.saved, lane, b)
	}})
	if err != nil {
		return nil, err
	}
	rows, least := int64(j.Tune.Rows), int64(leastTuningRows)
	if rows == 0 {
		rows = min(int64(reservoir.Len()), p.rows/5)
	}
	if j.Tune.bySize() {
		least = max(least, coverage.MinRows(j.spec.Alphas[0]))
	}
	if rows < least || rows >= p.rows {
		return nil, fmt.Errorf("%s: tuning would take %d of its %d rows, but it needs at least %d and must leave some; set --tune-rows, add rows, or give the values yourself", p.info.Name, rows, p.rows, least)
	}
	sample := &fit.Sample{Classes: classes, Probs: j.c.saved.Kind == Probs, Threads: j.Threads}
	var last uint64
	sample.Values, sample.Labels, last = reservoir.Take(int(rows))
	j.tuned = func(row int64) bool { return key.Bits(row) <= last }
	return sample, nil
}

// The values that tuning tries. The default comes first, and so wins a tie.
var (
	lambdas = map[Score][]float64{RAPS: {0.01, 0.001, 0.003, 0.03, 0.1, 0.2, 0.5}, SAPS: {0.2, 0.02, 0.05, 0.1, 0.3, 0.4, 0.6, 1}}
	kregs   = []int{5, 0, 1, 2, 3, 10, 20, 50}
)

// candidates returns the methods to compare for one score.
func (j *calibration) candidates(score Score) (all []Method) {
	base := j.c.saved.Method
	base.Score, base.Lambda, base.KReg = score, 0, 0
	j.rankTerm(&base)
	tryLambdas, tryKRegs := []float64{base.Lambda}, []int{base.KReg}
	if j.Tune.Lambda && lambdas[score] != nil {
		tryLambdas = lambdas[score]
	}
	if j.Tune.KReg && score == RAPS {
		tryKRegs = kregs
	}
	for _, base.Lambda = range tryLambdas {
		for _, base.KReg = range tryKRegs {
			all = append(all, base)
		}
	}
	return all
}

// compare calibrates and predicts on the sample with each candidate, and keeps
// the one with the smallest sets.
func (j *calibration) compare(ctx context.Context, sample *fit.Sample) error {
	s, contenders := &j.c.saved, []Score{j.c.saved.Score}
	if j.Tune.Score {
		contenders = []Score{APS, LAC, RAPS, SAPS, TopK, Margin}
	}
	reading, running := Reading{Kind: s.Kind, Numbered: true}, Running{Device: "cpu", ISA: j.ISA, Threads: j.Threads}
	if s.Scaling != nil {
		for row := range slices.Chunk(sample.Values, sample.Classes) {
			s.Scaling.Apply(row, sample.Probs)
		}
		reading.Kind = Logits
	}
	outputs, bySize := Slice(sample.Values, sample.Classes), func(a, b Trial) int { return cmp.Compare(a.MeanSize, b.MeanSize) }
	for _, score := range contenders {
		var trials []Trial
		for _, m := range j.candidates(score) {
			c, err := Calibrate(ctx, outputs, Vector(sample.Labels), Options{
				ExactAlphas: j.spec.Alphas[:1], Score: score, Mode: m.Mode, Lambda: &m.Lambda, KReg: &m.KReg, Temperature: m.Temperature,
				Normalize: m.Normalize, Seed: m.Seed, Draws: m.Draws, Guarantee: Guarantee{Smooth: j.Smooth}, Reading: reading, Running: running,
			})
			if err != nil {
				return err
			}
			summary, err := c.summarize(ctx, outputs, PredictOptions{Reading: reading, Running: running})
			if err != nil {
				return err
			}
			trials = append(trials, Trial{score, m.Lambda, m.KReg, summary.MeanSize})
		}
		j.c.trials = append(j.c.trials, slices.MinFunc(trials, bySize))
	}
	best := slices.MinFunc(j.c.trials, bySize)
	s.Score, s.Lambda, s.KReg = best.Score, best.Lambda, best.KReg
	return nil
}

// rescale applies any vector scaling to a block. It is done on the host, so the
// back ends see plain logits.
func (s *saved) rescale(b *engine.Block) error {
	if s.Scaling == nil {
		return nil
	}
	b.Rescaled = dtype.Resize(b.Rescaled, b.Rows*s.Classes)
	dtype.Convert(b.Rescaled, b.Data, b.Type)
	b.Data, b.Type = dtype.Bytes(b.Rescaled), dtype.Float32
	given := scores.NewWeigher(s.Kind == Probs, 1, s.Normalize)
	for i := range b.Rows {
		if row := b.Rescaled[i*s.Classes:][:s.Classes]; !b.Skips(i) {
			if err := given.Check(row); err != nil {
				return &backend.RowError{Row: i, Err: err}
			}
			s.Scaling.Apply(row, s.Kind == Probs)
		}
	}
	return nil
}
