package cpu

import (
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// The sets of a strip are made in rounds. Round r peels the class of rank r off each row and scores
// it. A row whose set has ended leaves the strip and the others close up, so the work follows the
// mean size of the sets and not the largest.

const (
	// maxPeeledValues is the most values that a mean row's rounds may read, for peeling to be faster.
	maxPeeledValues = 3000
	// ended takes the place of a row's class once its set has ended.
	ended = -1
)

// peeling is the scratch space for the sets of one strip.
type peeling struct {
	// These are in the order of the rows that are left.
	row, class [stripRows]int32
	score      [stripRows]float64

	// places first counts the members of each row's set, and then says where its next one goes.
	places [stripRows]int
	// members has the members of all the sets, round after round.
	members  []member
	noLabels [stripRows]int32
}

type member struct {
	row, class int32
	score      float64
}

// peels reports whether peeling is likely to be the faster way to the sets of b. It takes them to
// be as large as those of the lane's previous batch.
func (l *lane) peels(b *backend.Batch) bool {
	classes, size := l.job.Classes, l.predicting.meanSize
	if l.job.Limits != nil {
		size = classes // A small set may end with a class of any rank.
	}
	return l.planes != nil && b.Rows >= stripStep && classes <= maxTurned && classes*(size+1) <= maxPeeledValues
}

// predictStrips appends the sets of as many leading rows of b as fill whole vectors, if it peels
// them, and returns their number.
func (l *lane) predictStrips(b *backend.Batch, out *backend.Sets) (done int, err error) {
	if !l.peels(b) {
		return 0, nil
	}
	if l.peeling == nil {
		l.peeling = new(peeling)
	}
	for s, p := l.scratchStrip(), l.peeling; b.Rows-done >= stripStep; {
		rows := wholeVectors(min(copiedRows(l.job.Classes), b.Rows-done))
		s.labels = p.noLabels[:rows]
		if b.Labels != nil {
			s.labels = b.Labels[done:][:rows]
		}
		l.load(s, b, done)
		if b.ClassStride != 0 {
			l.copyPlanes(s)
		}
		if bad := l.measure(s); bad >= 0 {
			return 0, l.job.Diagnose(b, done+bad)
		}
		l.draw(s, b, done)
		l.peel(s, p, b, done)
		p.appendSets(out, out.Ends[done:][:rows], l.job.WithScores)
		done += rows
	}
	return done, nil
}

// copyPlanes moves a strip's planes to where they may be overwritten.
func (l *lane) copyPlanes(s *strip) {
	rows := len(s.labels)
	stride := turnedStride(rows)
	l.turned = dtype.Resize(l.turned, stride*l.job.Classes)
	for class := range l.job.Classes {
		copy(l.turned[class*stride:], s.planes[class*s.stride:][:rows])
	}
	s.planes, s.stride = l.turned, stride
}

// peel finds the members of the sets of a measured strip, which has the rows of b from first on.
// It overwrites the strip's planes.
func (l *lane) peel(s *strip, p *peeling, b *backend.Batch, first int) {
	classes, labels, left := l.job.Classes, s.labels, len(s.labels)
	p.members = p.members[:0]
	clear(p.places[:left])
	clear(s.above[:left])
	clear(s.before[:left])
	for i := range left {
		p.row[i], p.class[i] = int32(i), int32(classes)
	}
	for rank := 1; rank <= classes && left > 0; rank++ {
		l.planes.peel(p.class[:len(s.labels)], s.own[:], s.planes, s.stride, int32(classes))
		// The classes of this round are scored as labels are.
		s.labels = p.class[:(left+stripStep-1)/stripStep*stripStep]
		l.weighPlanes(s, l.job.Rule.Weighting, s.ownWeight[:], s.own[:], 0, 1, nil)
		l.score(s, p.score[:len(s.labels)], rank)
		for i := left; i < len(s.labels); i++ {
			p.class[i] = ended
		}
		if rank == 1 && b.Labels != nil {
			b.Hits += p.meetLabels(labels)
		}
		all := rank == 1 && l.job.NonEmpty
		left = p.admit(s, left, b.Thresholds[first:], all)
		if l.job.Limits != nil && !all {
			p.limit(len(p.members)-left, l.job.Limits.Of)
		}
	}
}

// meetLabels ends the sets of skipped rows in the first round, and counts the labels that rank first.
func (p *peeling) meetLabels(labels []int32) (hits int) {
	for i, label := range labels {
		hits += count(label == p.class[i])
		if label == backend.Skip {
			p.class[i] = ended
		}
	}
	return hits
}

// admit adds each row's class to its set if its score is within the threshold, or if all is set. It
// ends the other sets, closes up the rest in all but the planes, and returns their number. It has
// no branch that depends on a score, since a processor could not predict one.
func (p *peeling) admit(s *strip, rows int, thresholds []float64, all bool) (left int) {
	p.members = slices.Grow(p.members, stripRows)
	members := (*[stripRows]member)(p.members[len(p.members):][:stripRows])
	for i := range min(rows, stripRows) { // This and the remainders spare the bounds checks.
		row, class, score := p.row[i], p.class[i], p.score[i]
		if scores.IsMask(s.own[i]) {
			score = scores.Masked()
		}
		within := (count(!(score > thresholds[row])) | count(all)) & count(class != ended)
		to := uint(left) % stripRows
		members[to] = member{row, class, score}
		p.places[uint(row)%stripRows] += within
		p.class[i] = class | int32(within-1)
		p.row[to], s.top[to], s.logTop[to] = row, s.top[i], s.logTop[i]
		s.total[to], s.u[to], s.above[to] = s.total[i], s.u[i], s.above[i]+floor(s.ownWeight[i])
		left += within
	}
	p.members = p.members[:len(p.members)+left]
	return left
}

// limit drops the members from first on whose scores are above the limits of their classes.
func (p *peeling) limit(first int, limits []float64) {
	kept := first
	for _, m := range p.members[first:] {
		beyond := count(m.score > limits[m.class])
		p.members[kept] = m
		p.places[m.row] -= beyond
		kept += 1 - beyond
	}
	p.members = p.members[:kept]
}

// appendSets puts the members in the order of their rows, and sets the end of each row.
func (p *peeling) appendSets(out *backend.Sets, ends []int, withScores bool) {
	end := len(out.Classes)
	for i, size := range p.places[:len(ends)] {
		p.places[i] = end
		end += size
		ends[i] = end
	}
	classes := slices.Grow(out.Classes, len(p.members))[:end]
	if withScores {
		out.Scores = slices.Grow(out.Scores, len(p.members))[:end]
	}
	for _, m := range p.members {
		place := &p.places[uint(m.row)%stripRows]
		classes[*place] = m.class
		if withScores {
			out.Scores[*place] = m.score
		}
		*place++
	}
	out.Classes = classes
}
