package cpu

import (
	"fmt"
	"strings"
)

// kernels is the table of vector routines for one instruction set. Each has
// its definition, in plain Go, in portable.go.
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

	// acrossExp and acrossDirect fill in a tally for up to tallyRows narrow rows,
	// a multiple of 16, with a row in each lane. They are nil where that would not pay.
	acrossExp, acrossDirect func(tally []uint32, values []float32, labels []int32, classes int, scale float32)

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

	// These fill dst, whose length is a multiple of pad, from src.
	log2                      func(dst, src []float32)
	fromFloat16, fromBFloat16 func(dst []float32, src []uint16)
	fromFloat64               func(dst []float32, src []float64)
}

type weighKernel func(dst, values []float32, top, scale float32) (sum uint64)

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
