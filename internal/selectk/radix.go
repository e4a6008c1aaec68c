// Package selectk finds order statistics exactly, by rounds of radix histograms.
//
// Select needs only counts, so the same code serves scores that lie in memory,
// in a file or on a GPU.
package selectk

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// Key maps a float64 to an integer in the same order, with −0 just below 0.
func Key(v float64) uint64 {
	bits := math.Float64bits(v)
	return bits ^ (uint64(int64(bits)>>63) | 1<<63)
}

// Value is the inverse of Key.
func Value(key uint64) float64 {
	return math.Float64frombits(key ^ (uint64(int64(^key)>>63) | 1<<63))
}

// Round asks, for each prefix, for a histogram of the next Width bits of the
// keys whose top Known bits are that prefix.
type Round struct {
	Prefixes     []uint64 // ascending
	Known, Width int
	// Matching is how many keys have one of the prefixes; 0 in the first round.
	Matching int64
}

// Counter holds the values.
type Counter interface {
	// Width returns how many bits the next round should resolve, given how many are known.
	Width(known int) int
	// Count returns the histograms of a round, one after another. The rounds of
	// one selection only ever narrow, so it may forget the keys that do not match.
	Count(ctx context.Context, r Round) ([]int64, error)
}

// Order is an order statistic.
type Order struct {
	Value float64
	Below int64 // how many values are smaller
	Ties  int64 // how many are equal, itself included
}

// Select returns the k-th smallest value for each k of ranks, which count from 1.
func Select(ctx context.Context, c Counter, ranks []int64) ([]Order, error) {
	found, prefixes := make([]Order, len(ranks)), make([]uint64, len(ranks))
	for known := 0; known < 64 && len(ranks) > 0; {
		r := Round{Known: known, Width: min(c.Width(known), 64-known)}
		r.Prefixes = slices.Compact(slices.Sorted(slices.Values(prefixes)))
		for _, prefix := range r.Prefixes {
			r.Matching += found[slices.Index(prefixes, prefix)].Ties
		}
		counts, err := c.Count(ctx, r)
		if err != nil {
			return nil, err
		}
		for i, k := range ranks {
			slot, _ := slices.BinarySearch(r.Prefixes, prefixes[i])
			histogram := counts[slot<<r.Width:][:1<<r.Width]
			digit := 0
			for ; digit < len(histogram) && found[i].Below+histogram[digit] < k; digit++ {
				found[i].Below += histogram[digit]
			}
			if k < 1 || digit == len(histogram) {
				return nil, fmt.Errorf("rank %d is not among the %d values counted", k, found[i].Below)
			}
			prefixes[i] = prefixes[i]<<r.Width | uint64(digit)
			found[i].Ties = histogram[digit]
		}
		known += r.Width
	}
	for i := range found {
		found[i].Value = Value(prefixes[i])
	}
	return found, nil
}
