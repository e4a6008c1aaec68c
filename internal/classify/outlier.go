package classify

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/decision"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Flagging is gpucal.Flagging.
type Flagging struct {
	Flagged      int64
	FlaggedShare float64
	PValueCut    float64
	LeastFlagged int64
}

// beginInliers opens a pass over the inliers, and settles their score.
func (j *calibration) beginInliers(outputs input.Ref) (*pass, error) {
	p := newPass(&j.Reading, &Calibrator{File: File{Header: j.c.Header}})
	if err := p.open(outputs, nil, j.Settings); err != nil {
		return nil, err
	}
	if err := j.settleOddness(p); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// settleOddness records what the outputs are, and sets j.Score.
func (j *calibration) settleOddness(p *pass) (err error) {
	c := j.c
	if c.Classes, c.Chosen = p.info.Width(), p.chosenForDecision(); c.Classes == 1 {
		const own = "one column is taken for your own scores, large for odd rows"
		err := refuse(c.Task, refusal{j.Score != "", option.Score, own}, refusal{j.Kind != auto, option.Input, own},
			refusal{c.Temperature != 1, option.Temperature, own}, refusal{j.Normalize, option.Normalize, own})
		if !slices.ContainsFunc(p.leading(), func(v float32) bool { return v < 0 || v > 1 }) {
			j.Note(p.info.Name + ": " + own + "; if it is a class's probability, give both classes' columns")
		}
		c.Kind, j.Score = "", givenScore
		return err
	}
	c.ClassNames, c.Detected = p.names, p.look()
	if j.Kind == auto && !j.Normalize {
		if err := p.checkScale(); err != nil {
			return err
		}
	}
	c.Kind, err = j.settleKind(p.info.Name, c.Detected)
	c.Normalize = j.Normalize && c.Kind == probs
	switch {
	case err != nil || p.sampleErr != nil:
		return cmp.Or(p.sampleErr, err)
	case c.Kind == logits && c.Detected != scores.LooksLogProbs:
		j.Score = cmp.Or(j.Score, energyScore)
	case j.Score == energyScore:
		return fmt.Errorf("%s: it holds %s, which have lost the level of the logits that energy measures; "+
			"give the logits, or pass %v", p.info.Name, c.Detected, option.Score.Is(mspScore))
	default:
		j.Score = mspScore
	}
	return nil
}

// keepInliers calibrates the task outlier. Of very many inliers it keeps a random sample.
func (j *calibration) keepInliers(ctx context.Context, p *pass, alphas []coverage.Alpha) (*Decider, error) {
	sample, key := decision.Sample[float32]{Size: decision.MostInliers}, scores.NewKey(j.Seed, scores.Tuning)
	err := p.doOddness(ctx, &j.c.File, j.Score, engine.Stage{Emit: func(b *engine.Block) error {
		for i, score := range b.Scores {
			sample.Offer(key.Bits(b.Index(i)), float32(score))
		}
		return nil
	}})
	if err != nil {
		return nil, err
	}
	j.c.Device = p.deviceUsed()
	d := newDecider(j.c, alphas)
	d.Score, d.Inliers = j.Score, sample.Take(sample.Size)
	slices.Sort(d.Inliers)
	if d.Rows = int64(len(d.Inliers)); p.Rows > d.Rows {
		d.HeldOut = p.Rows - d.Rows
		j.Note(fmt.Sprintf("a calibrator keeps at most %d inliers, so it has a random sample of these %d",
			d.Rows, p.Rows))
	}
	for _, alpha := range alphas {
		if decision.MostRank(len(d.Inliers), alpha) == 0 {
			j.Warn(d.tooFewInliers(alpha))
		}
	}
	return d, nil
}

func (d *Decider) tooFewInliers(alpha coverage.Alpha) string {
	return fmt.Sprintf("%d inliers are too few to flag anything at alpha %v; that takes at least %d, and to flag "+
		"as few as 1 row in 100 takes %d; calibrate on more inliers, or raise %v",
		d.Rows, alpha, decision.InliersToFlag(1, 1, alpha), decision.InliersToFlag(1, 100, alpha), option.Alphas)
}

// openOwnScores opens a pass over one column of the user's own scores.
func (p *pass) openOwnScores(outputs input.Ref, sides []engine.Column, settings engine.Settings) error {
	if p.Kind != auto {
		return option.Errorf("%v does not apply, since %s was made from your own scores; leave it out",
			option.Input, p.known.name())
	}
	err := p.open(outputs, sides, settings)
	if wide, ok := errors.AsType[*classCountError](err); ok {
		return fmt.Errorf("%s: its rows have %d values, but %s was made from one column of scores; "+
			"give the same score, or pick its column with FILE:SELECTOR",
			wide.info.Name, wide.info.Width(), p.known.name())
	}
	return err
}

// eachRank makes a pass, and gives take each block in order, with its rows' ranks in Tops.
func (p *deciding) eachRank(ctx context.Context, take func(*engine.Block) error) error {
	return p.doOddness(ctx, &p.d.model.File, p.d.Score, engine.Stage{
		Work: func(_ backend.Lane, b *engine.Block) error {
			b.Tops = dtype.Resize(b.Tops, b.Rows)
			for i, score := range b.Scores {
				b.Tops[i] = int32(p.d.Inliers.Rank(float32(score)))
			}
			return nil
		},
		Emit: take,
	})
}

// flag settles which of the rows that were counted are outliers, and returns the largest rank of one.
func (p *deciding) flag(ranks *decision.Ranks) int {
	n, alpha := len(p.d.Inliers), p.level.Alpha
	cutoff := ranks.Cutoff(n, alpha)
	flagged := ranks.UpTo(cutoff)
	p.flagging = &Flagging{
		flagged, shareOf(flagged, ranks.Rows), p.d.Inliers.PValue(cutoff), decision.LeastFlagged(ranks.Rows, n, alpha),
	}
	// Among many inliers some score above all those of calibration, which alone is no cause to warn.
	beyond, byChance := ranks.UpTo(1), float64(ranks.Rows)/float64(n+1)
	suspect := float64(beyond) > 5*byChance || beyond > 0 && p.flagging.LeastFlagged > ranks.Rows/10
	switch {
	case decision.MostRank(n, alpha) == 0:
		p.Warn(p.d.tooFewInliers(alpha))
	case flagged == 0 && suspect:
		needed := decision.InliersToFlag(beyond, ranks.Rows, alpha)
		remedy := fmt.Sprintf("about %d inliers could flag those, if they scored above all of them too", needed)
		if needed > decision.MostInliers {
			remedy = fmt.Sprintf("to flag so few takes more than the %d inliers that a calibrator keeps, "+
				"or a higher %v", decision.MostInliers, option.Alphas)
		}
		p.Warn(fmt.Sprintf("nothing is flagged, though %d of the %d rows score above every inlier: "+
			"%d inliers can flag no fewer than %d rows of so many; %s",
			beyond, ranks.Rows, n, p.flagging.LeastFlagged, remedy))
	}
	return cutoff
}

// smallCall is so few rows that a call is likely to be one batch of many.
const smallCall = 10_000

// warnOfPieces says what the guarantee is over, to a caller who seems to split a job.
func (p *deciding) warnOfPieces() {
	again := p.Rows > 0 && p.Rows < smallCall && p.d.smallCalls.Add(1) == 2
	if again || p.FirstRow != 0 && p.d.smallCalls.Load() < 2 {
		p.Warn("the false discovery rate holds over the rows of each call, and not over several calls together, " +
			"where it can be far higher; give all the rows of a job to one call")
	}
}

// flagOutliers reads the rows once, so they may come from a pipe. No row's flag is known until the
// last has been ranked, so the ranks and ids wait in a spool.
func (p *deciding) flagOutliers(ctx context.Context, to sink.Decisions) error {
	var spool atomicfile.Spool
	defer spool.Discard()
	ranks := decision.NewRanks(decision.MostRank(len(p.d.Inliers), p.level.Alpha))
	err := p.eachRank(ctx, func(b *engine.Block) error {
		for _, rank := range b.Tops {
			ranks.Add(int(rank))
		}
		b.Encoded = binary.AppendUvarint(binary.AppendUvarint(b.Encoded[:0], uint64(b.Rows)), uint64(len(b.IDs)))
		b.Encoded = append(append(b.Encoded, dtype.Bytes(b.Tops)...), b.IDs...)
		return spool.Append(b.Encoded)
	})
	if err != nil {
		return err
	}
	p.flag(ranks)
	p.warnOfPieces()

	var (
		block   spooledBlock
		values  []float64
		encoded []byte
	)
	from := bufio.NewReader(spool.Reader())
	for done := int64(0); done < p.Rows; done += int64(len(values)) {
		if err := cmp.Or(ctx.Err(), block.read(from)); err != nil {
			return err
		}
		values = values[:0]
		for _, rank := range block.ranks {
			values = append(values, p.d.Inliers.PValue(int(rank)))
		}
		rows := sink.Decided{Rows: sink.Rows{First: p.Feed.First + done, IDs: block.ids}, Values: values}
		encoded = to.Encode(encoded[:0], rows)
		if err := to.Write(encoded, rows); err != nil {
			return err
		}
	}
	return nil
}

// spooledBlock is what flagOutliers keeps of a block.
type spooledBlock struct {
	ranks []int32
	ids   []byte
}

func (b *spooledBlock) read(from *bufio.Reader) error {
	rows, rowsErr := binary.ReadUvarint(from)
	size, sizeErr := binary.ReadUvarint(from)
	b.ranks, b.ids = dtype.Resize(b.ranks, int(rows)), dtype.Resize(b.ids, int(size))
	_, ranksErr := io.ReadFull(from, dtype.Bytes(b.ranks))
	_, idsErr := io.ReadFull(from, b.ids)
	if err := cmp.Or(rowsErr, sizeErr, ranksErr, idsErr); err != nil {
		return fmt.Errorf("reading ranks back from a temporary file: %w; check the disk of TMPDIR", err)
	}
	return nil
}
