package cpu

import (
	"fmt"
	"strings"
)

// kernels is the table of vector routines for one instruction set. Each that
// cannot be nil has its definition, in plain Go, in portable.go.
type kernels struct {
	name string

	// topLogit and topProb return a row's largest value, or NaN if the row
	// holds NaN or, for topProb, a negative value.
	topLogit, topProb func(row []float32) float32

	// sumAbove returns the total weight and the number of the keys that rank above a label. It
	// takes at most segment keys. Before split a tie ranks above, so the test is keys[j] ≥ tied;
	// from split on it is keys[j] ≥ strict. It may read pad weights past the last key.
	sumAbove func(keys, weights []float32, split int, tied, strict float32) (above uint64, count int)

	// weighExp and weighDirect store the weights of at most segment values,
	// before the floor, and return their integer sum. dst needs room for pad
	// more values, which they may overwrite.
	weighExp, weighDirect weighKernel

	// planes is nil where a row in each vector lane would not pay.
	planes *planeKernels

	// toPlanes and toRows copy four classes of n rows between rows of the given width and planes
	// that are stride apart. n is a multiple of 8. They are nil where plain Go does that.
	toPlanes, toRows transposeKernel

	// massFrom returns the number of weights ≥ cut and, roughly, their sum.
	// The length of weights is a multiple of pad.
	massFrom func(weights []float32, cut float32) (mass float32, count int)

	// find looks at weights in runs of pad, and returns the start of the first run that has a
	// weight ≥ cut. If none has, it returns len(weights), which must be a multiple of pad.
	find func(weights []float32, cut float32) int

	// between stores the indices of the weights in [low, high) and returns
	// their number. The length of weights is a multiple of pad, and dst is as long.
	between func(dst []int32, weights []float32, low, high float32) int

	// countGreater sets dst[i] to the number of keys greater than keys[i].
	// Both need room for pad more values. Up to countLimit keys, that
	// quadratic work is the fastest way to sort.
	countGreater func(dst []int32, keys []float32)
	countLimit   int

	// fingerprint is scores.Fingerprint, for a length that is a multiple of fingerprintStep.
	fingerprint func(row []float32) uint32

	scaling scalingKernels

	// These fill dst, whose length is a multiple of pad, from src.
	log2                      func(dst, src []float32)
	fromFloat16, fromBFloat16 func(dst []float32, src []uint16)
	fromFloat64               func(dst []float32, src []float64)
}

type weighKernel func(dst, values []float32, top, scale float32) (sum uint64)

type transposeKernel func(rows, planes []float32, n, classes, stride int)

// planeKernels work on a strip of rows, with a row in each vector lane. Class c of row i is
// planes[c·stride+i]. The length of the first slice with an element for each row gives their number,
// which is a multiple of stripStep and at most stripRows.
type planeKernels struct {
	// tops finds each row's largest value, or NaN if the row holds NaN or a value below least. It
	// also sets own to the label's value, unless the row is skipped.
	tops func(tops, own []float32, labels []int32, planes []float32, stride, classes int, least float32)
	// anyOutside returns 0 if every value is in [least, most].
	anyOutside func(values []float32, least, most float32) int
	// seconds takes one more plane into each row's largest and second largest value so far.
	seconds func(seconds, tops, plane []float32)

	weighExp, weighDirect weighPlanesKernel

	// start sets a tally's strict from its own.
	start func(tally []uint32, rows int)
	// add adds at most groupPlanes classes, from first on, to a tally. It can hold tallyPlanes.
	add func(tally []uint32, labels []int32, weights, planes []float32, stride, classes int, first int32)
	// fold adds a tally's masses to sums and above, and its classes above the label to counts, and
	// empties it. keep is −1, or 0 to replace what those three hold.
	fold func(tally []uint32, sums, above []uint64, counts []int32, keep int32)

	// peel takes the class that picked names, if any, out of each row by making its value NaN. It drops
	// the rows where picked is negative, and moves the others up in planes. For each of them, in its new
	// place, it sets picked to the first-ranked class that is left and own to its value.
	peel func(picked []int32, own, planes []float32, stride int, classes int32)

	// uniforms is scores.Key.Uniform, for the rows from first on.
	uniforms func(u []uint64, key uint64, first int64)
	// adaptive and leastAmbiguous are scores.Rule.Value for APS and LAC. They floor the weights.
	adaptive       func(out []float64, weights []float32, totals, above, u []uint64)
	leastAmbiguous func(out []float64, weights []float32, totals []uint64)
	// finish replaces the scores of skipped rows and masked labels, and counts the rows that are not
	// skipped and have no class before their label.
	finish func(out []float64, own []float32, labels, before []int32) (hits int)
}

// weighPlanesKernel stores weights, before the floor, in planes that are stripRows apart. For each
// class c, it prefetches as many bytes as it reads, from next[c·nextStride] on, which need not exist.
type weighPlanesKernel func(dst, tops, planes []float32, stride, classes int, scale float32,
	next []byte, nextStride int)

const (
	// segment is the most values whose weights the assembly can add up in its
	// 32-bit lanes: 240 additions to each of 8 lanes, two of them partial vectors.
	segment = 1904
	// pad is a multiple of every kernel's step.
	pad = 64
	// fingerprintStep is the most values in a vector.
	fingerprintStep = 16
)

// Names lists the instruction sets that this machine can run, fastest first.
func Names() []string {
	var names []string
	for _, k := range supported() {
		names = append(names, k.name)
	}
	return names
}

func supported() []*kernels { return append(vectorKernels(), &portable) }

func lookup(name string) (*kernels, error) {
	for _, k := range supported() {
		if name == k.name || name == "" || name == "auto" {
			return k, nil
		}
	}
	return nil, fmt.Errorf("this processor cannot run %q; choose from auto, %s", name, strings.Join(Names(), ", "))
}
