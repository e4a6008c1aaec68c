package classify

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/decision"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/report"
)

// Discoveries is gpucal.Discoveries.
type Discoveries struct {
	Outliers            int64
	FalseDiscoveries    int64
	FalseDiscoveryShare float64
	Power               float64
}

// LevelOutcome is gpucal.LevelOutcome.
type LevelOutcome struct {
	Alpha   coverage.Alpha
	Flagged int64
	Discoveries
}

// marksColumn returns the column of labels that are 1 for an outlier and 0 for an inlier.
func (p *pass) marksColumn(labels input.Ref) engine.Column {
	return engine.Column{
		Request: input.Request{Ref: labels, Role: input.Labels, Noun: "labels", Option: option.Labels},
		Side: func(opened *engine.Pass, s source.Source, stored dtype.Type) (engine.Side, error) {
			const want = "1, true or outlier for an outlier, and 0, false or inlier for any other row"
			if guess := opened.Files.GuessedLabels; guess != nil {
				return engine.Side{}, fmt.Errorf("%s: nothing is named like labels, among %s; "+
					"say which column marks the outliers with %v", p.info.Name, guess.Candidates, option.Labels)
			}
			if info := s.Info(); info.Width() != 1 {
				return engine.Side{}, fmt.Errorf("%s: its shape is %s; give one label for each row: %s",
					info.Name, source.ShapeText(info.Shape), want)
			}
			if p.LabelBase != 0 {
				return engine.Side{}, option.Errorf("%v does not apply to outliers; give %s", option.LabelBase, want)
			}
			side, err := engine.NewLabeler(engine.Labeling{
				Classes: 2, Names: []string{"inlier", "outlier"}, StoredAsText: stored == dtype.Text,
				Ignore: p.IgnoreLabels,
			}).Side(s)
			decode := side.Decode
			side.Decode = func(b *engine.Block, at int, span *source.Span, data []byte) (int, error) {
				row, err := decode(b, at, span, data)
				if err != nil {
					err = fmt.Errorf("has a label that marks neither an outlier nor an inlier; give %s", want)
				}
				return row, err
			}
			return side, err
		},
	}
}

// otherLevels are those that an evaluation of outliers shows beside its own.
var otherLevels = []float64{0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5}

func (p *deciding) evaluateFlagged(ctx context.Context) (*DecisionEvaluation, error) {
	n := len(p.d.Inliers)
	all, inliers := decision.NewRanks(n+1), decision.NewRanks(n+1)
	err := p.eachRank(ctx, func(b *engine.Block) error {
		for i, rank := range b.Tops {
			if !b.Skips(i) {
				all.Add(int(rank))
			}
			if b.Labels[i] == 0 {
				inliers.Add(int(rank))
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	outcome := func(alpha coverage.Alpha, cutoff int) LevelOutcome {
		flagged, wrong, outliers := all.UpTo(cutoff), inliers.UpTo(cutoff), all.Rows-inliers.Rows
		return LevelOutcome{alpha, flagged,
			Discoveries{outliers, wrong, shareOf(wrong, flagged), shareOf(flagged-wrong, outliers)}}
	}
	own := outcome(p.level.Alpha, p.flag(all))
	e := &DecisionEvaluation{Discoveries: &own.Discoveries, ByAlpha: []LevelOutcome{own}}
	for _, level := range otherLevels {
		if alpha, _ := coverage.NewAlpha(level); alpha != own.Alpha { // Each of them is a level.
			e.ByAlpha = append(e.ByAlpha, outcome(alpha, all.Cutoff(n, alpha)))
		}
	}
	slices.SortFunc(e.ByAlpha, func(a, b LevelOutcome) int {
		return strings.Compare(a.Alpha.String(), b.Alpha.String())
	})
	e.Verdict = p.judgeInliers(inliers)
	return e, nil
}

// judgeInliers tests what the guarantee rests on, that new inliers score like those of calibration.
// The false discovery share of one call says less, since only its mean is bounded.
func (p *deciding) judgeInliers(inliers *decision.Ranks) DecisionVerdict {
	n := len(p.d.Inliers)
	rank := max(1, decision.MostRank(n, p.level.Alpha))
	if inliers.Rows == 0 {
		return verdictOf(1, "No row is marked as an inlier, so this says nothing about a shift.", "")
	}
	small := inliers.UpTo(rank)
	law := coverage.Law{Rows: int64(n), Rank: int64(n + 1 - rank)}.Among(inliers.Rows)
	seen := fmt.Sprintf("Of the %s inliers, %.2f%% have a p-value of at most %.3g", report.Count(inliers.Rows),
		100*shareOf(small, inliers.Rows), p.d.Inliers.PValue(rank))
	return verdictOf(law.CDF(inliers.Rows-small),
		seen+", which is no more than chance allows. It gives no sign that the inliers shifted.",
		seen+", which is more than chance allows. The inliers seem to have shifted, which voids the guarantee; "+
			"calibrate again on inliers like these.")
}
