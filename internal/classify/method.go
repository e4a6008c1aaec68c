package classify

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// The kinds of outputs, and the other choices that this package tells apart.
const (
	logits       = "logits"
	probs        = "probs"
	auto         = "auto"
	randomized   = "randomized"
	indexDraws   = "index"
	contentDraws = "content"
)

// Method is how a calibrator scores a row.
type Method struct {
	Kind        string  `json:"input"`
	Score       string  `json:"score"`
	Mode        string  `json:"mode"`
	Lambda      float64 `json:"lambda"`
	KReg        int     `json:"kreg"`
	Temperature float64 `json:"temperature"`
	Normalize   bool    `json:"normalize"`
	Seed        uint64  `json:"seed"`
	Draws       string  `json:"draws,omitempty"` // empty for draws by index
}

// usesShare reports whether the score includes a share u of a class's own probability or rank.
func (m *Method) usesShare() bool { return m.Score != valueScore && !scores.Named(m.Score).ByWeight }

// randomizes reports whether a row's scores depend on its random draw.
func (m *Method) randomizes() bool { return m.Mode == randomized && m.usesShare() }

const maxLambda = 1e6

// rule checks the method and translates it for the back ends.
func (m *Method) rule(stream scores.Stream) (scores.Rule, error) {
	if m.Score == valueScore {
		return scores.Rule{}, m.checkRanges()
	}
	score, scoreErr := option.Choose(option.Score, m.Score)
	mode, modeErr := option.Choose(option.Mode, m.Mode)
	_, drawsErr := option.Choose(option.Draws, cmp.Or(m.Draws, indexDraws))
	if err := cmp.Or(scoreErr, modeErr, drawsErr, m.checkRanges()); err != nil {
		return scores.Rule{}, err
	}
	if m.Score == scores.PAS {
		return scores.Rule{}, errors.New("no back end computes pas; only the scores in scores.Table have a rule")
	}
	if m.Draws == contentDraws {
		stream = scores.Content
	}
	return scores.Rule{
		Weigher: scores.NewWeigher(m.Kind == probs, m.Temperature, m.Normalize),
		Score:   scores.Score(score), Mode: scores.Mode(mode), Lambda: m.Lambda, KReg: m.KReg,
		Key: scores.NewKey(m.Seed, stream),
	}, nil
}

func (m *Method) checkRanges() error {
	switch {
	case m.Kind != logits && m.Kind != probs:
		return option.Errorf("%v %q is not known; choose from logits, probs", option.Input, m.Kind)
	case !(m.Lambda >= 0 && m.Lambda <= maxLambda):
		return option.Errorf("%v is %g; it must be from 0 to %g", option.Lambda, m.Lambda, maxLambda)
	case m.KReg < 0 || m.KReg > scores.MaxClasses:
		return option.Errorf("%v is %d; it must be from 0 to %d", option.KReg, m.KReg, scores.MaxClasses)
	case !(m.Temperature >= scores.MinTemperature && m.Temperature <= scores.MaxTemperature):
		return option.Errorf("%v is %g; it must be from %g to %g",
			option.Temperature, m.Temperature, scores.MinTemperature, scores.MaxTemperature)
	}
	return nil
}

// tieRemedy ends the warning about ties.
func (m *Method) tieRemedy(s *threshold.Spec) string {
	remedy := option.Score.Is("saps").String()
	switch {
	case m.Score == valueScore:
		return "; outputs with more digits, or logits in place of probabilities, tie less"
	case !m.usesShare():
		remedy = option.Score.Is("aps").String() + " or saps"
	case m.Mode != randomized:
		remedy = option.Mode.Is(randomized).String()
	case m.Draws == contentDraws:
		return fmt.Sprintf("; equal rows share a draw, and %v gives each its own", option.Draws.Is(indexDraws))
	}
	smoothed := *s
	smoothed.Smooth = true
	if smoothed.Check() == nil && m.Draws != contentDraws {
		return fmt.Sprintf("; %s avoids ties, and %v breaks them", remedy, option.Smooth)
	}
	return fmt.Sprintf("; %s avoids ties", remedy)
}
