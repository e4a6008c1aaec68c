package agreement

import (
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/option"
)

// Warning returns what to tell the user if the labels seem not to belong to the rows, or "".
func (c *Counts) Warning() string {
	chance := c.chance()
	if chance.rows == 0 {
		return ""
	}
	atChance := chance.explains(c.Matches[None])
	shift := c.bestShift(chance, atChance)
	seemsShuffled := atChance && chance.isTelling()
	if shift == None && !seemsShuffled {
		return ""
	}
	seen := fmt.Sprintf("the top-1 accuracy is %s", percent(c.Accuracy()))
	if atChance {
		seen += fmt.Sprintf(", no better than the %s that chance gives", percent(chance.mean/chance.rows))
	}
	if shift == None {
		return seen + ", so the labels may not belong to these rows, and then the sets are large " +
			"and say nothing of the true labels; check that the outputs and the labels were saved " +
			"in the same order, with shuffling off, and number the classes alike"
	}
	cause, remedy := describe(shift, len(c.Labels), c.Sequences)
	return fmt.Sprintf("%s, but %s with the labels %s; %s",
		seen, percent(float64(c.Matches[shift])/chance.rows), cause, remedy)
}

// Doubt says why the labels may be some other column, in words that follow its name, or returns "".
func (c *Counts) Doubt() string {
	chance := c.chance()
	switch {
	case c.Rows == 0:
		return ""
	case 1000*c.Hits >= 999*c.Rows:
		return "is simply the top class of the outputs"
	case chance.rows > 0 && float64(c.Matches[None]) <= chance.mean+3*chance.deviation+1:
		return fmt.Sprintf("is the top class in %s of the rows, which chance could give", percent(c.Accuracy()))
	}
	return ""
}

func describe(shift Shift, classes int, sequences bool) (cause, remedy string) {
	switch {
	case shift == NextRow && sequences:
		return "shifted by one position, so they look unshifted",
			"a language model's outputs predict the next token, so give logits[:, :-1] and labels[:, 1:]"
	case shift == PreviousRow && sequences:
		return "shifted back by one position", "check whether they were shifted twice"
	case shift == NextRow:
		return "shifted by one row, so that each row takes the next one's",
			"check for an extra first label, such as a header, a missing first row of outputs, " +
				"or a language model's labels that are unshifted"
	case shift == PreviousRow:
		return "shifted by one row, so that each row takes the previous one's",
			"check for a missing first label, such as one taken for a header"
	case classes == 2:
		return "swapped", "check which of the two classes the outputs are for"
	case shift == ClassAbove:
		return "shifted down by one class", fmt.Sprintf("if labels start at 1, pass %v", option.LabelBase.Is(1))
	}
	return "shifted up by one class",
		"check where the labels start, and whether the outputs begin with an extra class such as background"
}

func percent(share float64) string { return fmt.Sprintf("%.3g%%", 100*share) }

// shuffled describes how many rows of the sample would match if its labels were shuffled.
type shuffled struct {
	rows, mean, deviation float64
	// most is the number that match when the labels are in the best order.
	most float64
}

func (c *Counts) chance() (s shuffled) {
	var products, cubes float64
	for class := range min(len(c.Labels), len(c.Tops)) {
		labels, tops := float64(c.Labels[class]), float64(c.Tops[class])
		s.rows += labels
		s.most += min(labels, tops)
		products += labels * tops
		cubes += labels * tops * (labels + tops)
	}
	s.mean = products / s.rows
	s.deviation = math.Sqrt(max(0, s.mean+s.mean*s.mean/s.rows-cubes/(s.rows*s.rows)))
	return s
}

// explains reports whether shuffled labels could give this many matches. The constant allows for
// the long tail of a small count.
func (s shuffled) explains(matches int64) bool { return float64(matches) <= s.limit() }

func (s shuffled) limit() float64 { return s.mean + 4*s.deviation + 2 }

// isTelling reports whether a fair model would clearly beat chance on this sample. It would not
// on a few rows, nor if nearly all the labels, or all the top classes, are one class.
func (s shuffled) isTelling() bool { return s.mean+(s.most-s.mean)/2 > s.limit() }

// bestShift returns the shift that matches most rows, if it is clearly better than none.
func (c *Counts) bestShift(chance shuffled, atChance bool) Shift {
	best := None
	for shift, matches := range c.Matches {
		if matches > c.Matches[best] {
			best = Shift(shift)
		}
	}
	shifted, plain := float64(c.Matches[best]), float64(c.Matches[None])
	better := shifted-plain > 5*math.Sqrt(shifted+plain) && !chance.explains(c.Matches[best])
	if better && (atChance || shifted > 2*plain) {
		return best
	}
	return None
}
