package gpucal

import (
	"cmp"
	"fmt"

	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/usage"
)

// Method is how a calibrator scores a row.
type Method struct {
	Kind        Kind    `json:"input"`
	Score       Score   `json:"score"`
	Mode        Mode    `json:"mode"`
	Lambda      float64 `json:"lambda"` // 0 unless the score has a rank term
	KReg        int     `json:"kreg"`   // 0 unless the score is RAPS
	Temperature float64 `json:"temperature"`
	Normalize   bool    `json:"normalize"`
	Seed        uint64  `json:"seed"`
	Draws       Draws   `json:"draws,omitempty"` // empty for IndexDraws
}

// method applies the defaults. It leaves the kind to be settled by the data.
func (o *Options) method() (Method, error) {
	m := Method{Kind: Logits, Score: cmp.Or(o.Score, APS), Mode: cmp.Or(o.Mode, Randomized), Temperature: cmp.Or(o.Temperature, 1), Seed: o.Seed}
	if o.Draws != IndexDraws {
		m.Draws = o.Draws
	}
	o.rankTerm(&m)
	if o.Lambda != nil && m.Score != RAPS && m.Score != SAPS && !o.Tune.Score {
		o.warnf("--lambda has no effect on the score %s; it is for raps and saps", m.Score)
	}
	if o.KReg != nil && m.Score != RAPS && !o.Tune.Score {
		o.warnf("--kreg has no effect on the score %s; it is for raps", m.Score)
	}
	_, err := m.rule(scores.Calibration)
	return m, err
}

// rankTerm sets the parameters that m's score has.
func (o *Options) rankTerm(m *Method) {
	switch m.Score {
	case RAPS:
		m.Lambda, m.KReg = *cmp.Or(o.Lambda, new(0.01)), *cmp.Or(o.KReg, new(5))
	case SAPS:
		m.Lambda = *cmp.Or(o.Lambda, new(0.2))
	}
}

const maxLambda = 1e6

// rule checks the method and translates it for the back ends.
func (m *Method) rule(stream scores.Stream) (scores.Rule, error) {
	score, scoreErr := usage.Choose("--score", m.Score, scores.ScoreNames...)
	mode, modeErr := usage.Choose("--mode", m.Mode, scores.ModeNames...)
	_, err := usage.Choose("--input", m.Kind, string(Logits), string(Probs))
	_, drawsErr := usage.Choose("--draws", cmp.Or(m.Draws, IndexDraws), string(IndexDraws), string(ContentDraws))
	if m.Draws == ContentDraws {
		stream = scores.Content
	}
	switch err = cmp.Or(scoreErr, modeErr, drawsErr, err); {
	case err != nil:
	case !(m.Lambda >= 0 && m.Lambda <= maxLambda):
		err = usage.Errorf("--lambda is %g; it must be from 0 to %g", m.Lambda, maxLambda)
	case m.KReg < 0 || m.KReg > scores.MaxClasses:
		err = usage.Errorf("--kreg is %d; it must be from 0 to %d", m.KReg, scores.MaxClasses)
	case !(m.Temperature >= scores.MinTemperature && m.Temperature <= scores.MaxTemperature):
		err = usage.Errorf("--temperature is %g; it must be from %g to %g", m.Temperature, scores.MinTemperature, scores.MaxTemperature)
	}
	return scores.Rule{
		Weigher: scores.NewWeigher(m.Kind == Probs, m.Temperature, m.Normalize),
		Score:   scores.Score(score), Mode: scores.Mode(mode), Lambda: m.Lambda, KReg: m.KReg,
		Key: scores.NewKey(m.Seed, stream),
	}, err
}

// settleKind decides what the calibration outputs are.
func (o *Options) settleKind(name string, look scores.Look) (Kind, error) {
	switch {
	case o.Kind != auto:
		if o.Kind == Logits && look == scores.LooksProbs {
			o.warnf("%s looks like probabilities, but is read as logits because of --input logits", name)
		}
		return o.Kind, nil
	case look == scores.LooksProbs || o.Normalize:
		return Probs, nil
	case look == scores.LooksUnit || look == scores.LooksPercent:
		return "", fmt.Errorf("%s: row 0 onward holds %s that do not sum to 1, which may be logits or probabilities; pass --input logits, or --input probs --normalize to rescale each row", name, look)
	}
	return Logits, nil
}

// checkKind refuses new outputs of another kind than the calibration outputs.
func (c *Calibrator) checkKind(name string, told Kind, look scores.Look, values int) error {
	kind := c.saved.Kind
	if told != auto && told != kind {
		return fmt.Errorf("%s: --input says %s, but the calibrator was made from %s; give it %[3]s, or calibrate again on %[2]s", name, told, kind)
	}
	same := look == scores.LooksLogits || look == scores.LooksLogProbs || look == scores.LooksUnit && values < scores.FewValues
	if c.saved.Scaling != nil && (look == scores.LooksLogProbs) != (c.saved.Detected == scores.LooksLogProbs) {
		same = false // A scale for each class does not ignore a shift of the row, as softmax does.
	}
	if kind == Probs {
		// Values that do not sum to 1 are left to the check on each row.
		same = look != scores.LooksLogProbs && (look != scores.LooksLogits || c.saved.Normalize)
	}
	if told == auto && !same && look != c.saved.Detected && values > 0 {
		return fmt.Errorf("%s: row 0 onward looks like %s, but the calibrator was made from %s (%s); give it the same kind of output, or pass --input %[3]s if that is what these are", name, look, kind, c.saved.Detected)
	}
	return nil
}
