package splits

import "slices"

// Sizes counts the members of a trial's sets. Each goroutine needs its own.
//
// A set's size is 1, plus its members after the first, minus 1 if it is empty. Only the last two
// are counted, so a row whose set has one class in every split costs nothing.
type Sizes struct {
	trial            *Trial
	further, empty   *counter
	testing, scratch mask
}

// NewSizes returns counts of no rows.
func (t *Trial) NewSizes() *Sizes {
	p := t.plan
	return &Sizes{t, p.newCounter(), p.newCounter(), p.newMask(), p.newMask()}
}

// Add counts the row of a global index. scores has, in any order, at least those of its classes'
// scores that are at most the trial's Largest.
func (s *Sizes) Add(index int64, scores []float64) {
	t := s.trial
	smallest := t.sorted[0]
	if len(scores) == 1 && scores[0] <= smallest {
		return
	}
	t.plan.testing(s.testing, index)
	if len(scores) == 0 {
		s.empty.add(s.testing, 1)
		return
	}
	// first is the class that enters the set before any other.
	first, always := 0, 0
	for i, score := range scores {
		if score <= smallest {
			always++
		}
		if score < scores[first] {
			first = i
		}
	}
	if always == 0 {
		s.empty.add(t.refused(s.scratch, s.testing, scores[first]), 1)
	} else if always > 1 {
		s.further.add(s.testing, always-1)
	}
	for i := 0; always < len(scores) && i < len(scores); i++ {
		score := scores[i]
		if score <= smallest || score > t.Largest() || i == first {
			continue
		}
		tied := 1
		for ; i+1 < len(scores) && scores[i+1] == score; i++ {
			tied++
		}
		s.further.add(t.admitted(s.scratch, s.testing, score), tied)
	}
}

// Sizes returns each split's mean set size and share of empty sets. Between them, the parts must
// have counted each of the trial's rows once.
func (t *Trial) Sizes(parts []*Sizes) (mean, emptyRate []float64) {
	members, empty := slices.Clone(t.tested), make([]int64, t.plan.count)
	for _, part := range parts {
		further := part.further.counts()
		for split, n := range part.empty.counts() {
			members[split] += further[split] - n
			empty[split] += n
		}
	}
	for split, n := range t.tested {
		rows := float64(max(1, n))
		mean, emptyRate = append(mean, float64(members[split])/rows), append(emptyRate, float64(empty[split])/rows)
	}
	return mean, emptyRate
}
