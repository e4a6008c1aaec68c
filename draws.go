package gpucal

import (
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/reuse"
	"github.com/gpucal/gpucal/internal/scores"
)

// Draws says what a row's random draw follows, beside the seed.
type Draws string

// The choices.
const (
	// IndexDraws follow the row's place in the job, so equal rows have different draws.
	IndexDraws Draws = "index"
	// ContentDraws follow the row's own values, so a row has the same set in any order, batch
	// or process. Equal rows then tie, which only raises coverage.
	ContentDraws Draws = "content"
)

// randomizes reports whether a row's scores depend on its draw.
func (m *Method) randomizes() bool {
	return m.Mode == Randomized && m.Score != LAC && m.Score != Margin
}

// fingerprint has the draws of a batch follow its rows' values.
func (p *pass) fingerprint(b *backend.Batch) {
	b.Draws = dtype.Resize(b.Draws, b.Rows)
	p.inspector.Fingerprints(b, b.Draws)
}

// chooseDraws settles what the draws of a prediction follow. A lone row that the caller did not
// number follows its content, since as row 0 it would share its draw with every other lone row.
func (p *prediction) chooseDraws() {
	s := &p.calibrator.saved
	if !s.randomizes() && s.Smooth == nil {
		return
	}
	p.unnumbered = s.Draws != ContentDraws && p.FirstRow == 0 && !p.Numbered && !p.RowIndex.given()
	p.byContent = s.Draws == ContentDraws || p.unnumbered && len(p.head) == s.Classes
}

// warnOfReuse counts this prediction among those of the process.
func (p *prediction) warnOfReuse() {
	if !p.unnumbered {
		return
	}
	s := &p.calibrator.saved
	key := reuse.Key{Seed: s.Seed, Rows: s.Rows, Threshold: float64(s.Levels[0].Threshold)}
	var warning string
	if p.byContent {
		warning = reuse.Single(key, scores.Fingerprint(p.head))
	} else {
		warning = reuse.FromZero(key)
	}
	if warning != "" {
		p.warn(warning)
	}
}
