package decision

import (
	"math/bits"
	"slices"
)

// Answer is a model's top class for a labelled row.
type Answer struct {
	// Confidence is from 0 to 1, and a multiple of 2^−53.
	Confidence float64
	Wrong      bool
}

// Cut counts the rows whose confidence is at least a value, and the wrong ones among them.
type Cut struct {
	Confidence float64 `json:"confidence"`
	Rows       int64   `json:"rows"`
	Errors     int64   `json:"errors"`
}

// MostCuts is the number of quantiles that are tried.
const MostCuts = 100

// Histogram counts answers in bins that are fixed in advance. Every cut is the edge of a bin, so
// one pass serves both to choose the cuts and to count the rows above them.
//
// A bin is 1 − confidence, rounded up to 13 significant bits. Bins are thus finest near a
// confidence of 1, where most rows of a good model lie.
type Histogram struct {
	pages [54 - binBits + 1]*[1 << binBits]struct{ rows, errors int64 }
}

const binBits = 12

// binOf numbers the bins from the most confident.
func binOf(confidence float64) int {
	doubt := uint64((1 - confidence) * 0x1p53)
	shift := max(0, bits.Len64(doubt)-binBits-1)
	return shift<<binBits + int((doubt+1<<shift-1)>>shift)
}

// edgeOf returns the least confidence in a bin.
func edgeOf(bin int) float64 {
	shift := max(0, bin>>binBits-1)
	return 1 - float64(uint64(bin-shift<<binBits)<<shift)/0x1p53
}

// Add counts an answer n times. A negative n takes it out again.
func (h *Histogram) Add(a Answer, n int64) {
	bin := binOf(a.Confidence)
	page := &h.pages[bin>>binBits]
	if *page == nil {
		*page = new([1 << binBits]struct{ rows, errors int64 })
	}
	counts := &(*page)[bin%(1<<binBits)]
	if counts.rows += n; a.Wrong {
		counts.errors += n
	}
}

// Count returns the counts at some edges of bins, which are in falling order.
func (h *Histogram) Count(edges []float64) []Cut {
	cuts := make([]Cut, len(edges))
	var sum Cut
	bin := 0
	for i, edge := range edges {
		for last := binOf(edge); bin <= last; bin++ {
			if page := h.pages[bin>>binBits]; page != nil {
				sum.Rows += page[bin%(1<<binBits)].rows
				sum.Errors += page[bin%(1<<binBits)].errors
			}
		}
		sum.Confidence = edge
		cuts[i] = sum
	}
	return cuts
}

// Quantiles returns the distinct cuts that a sample suggests, in falling order. The last is 0,
// which accepts every row.
func Quantiles(sample []Answer) (edges []float64) {
	bins := make([]int, len(sample))
	for i, a := range sample {
		bins[i] = binOf(a.Confidence)
	}
	slices.Sort(bins)
	for j := 1; j < MostCuts && len(bins) > 0; j++ {
		edges = append(edges, edgeOf(bins[(j*len(bins)-1)/MostCuts]))
	}
	return slices.Compact(append(edges, 0))
}

// IsEdge reports whether a value could be a cut.
func IsEdge(value float64) bool { return value >= 0 && value <= 1 && edgeOf(binOf(value)) == value }
