// Package reuse notices, across a whole process, when predictions keep using the same random
// draws. The guarantee is an average over the draws, so a few that repeat can undo it.
package reuse

import (
	"fmt"
	"sync"

	"github.com/gpucal/gpucal/internal/option"
)

// Key identifies a calibrator by its contents, so that loading it again changes nothing.
type Key struct {
	Seed      uint64
	Rows      int64
	Threshold float64
}

const (
	// loopCalls is how many predictions must start at row 0 before they are taken for a loop.
	loopCalls = 10
	// One-row predictions repeat too much if singleCalls of them cover at most fewRows distinct
	// rows.
	singleCalls, fewRows = 200, 20
	// mostKeys bounds the memory of a process that makes calibrators without end.
	mostKeys = 4096
)

type history struct {
	fromZero     int64
	singles      int
	fingerprints map[uint32]bool
}

var (
	mu        sync.Mutex
	histories = map[Key]*history{}
)

func historyOf(key Key) *history {
	if histories[key] == nil {
		if len(histories) == mostKeys {
			clear(histories)
		}
		histories[key] = &history{fingerprints: map[uint32]bool{}}
	}
	return histories[key]
}

// FromZero records a prediction or a stream that numbers its rows from 0 because no first row was
// given. It returns a warning on every tenth call up to a hundred, and after that only at powers of
// ten. Otherwise it returns "".
func FromZero(key Key) string {
	mu.Lock()
	defer mu.Unlock()
	h := historyOf(key)
	h.fromZero++
	interval := int64(loopCalls)
	for h.fromZero > 100 && interval < h.fromZero {
		interval *= 10
	}
	if h.fromZero%interval != 0 {
		return ""
	}
	return fmt.Sprintf("this process keeps numbering its rows from 0, "+
		"and so reuses the same random draws, which can lose the guarantee; "+
		"calibrate with %v, or number the rows on from call to call, with %v or one stream",
		option.Draws.Is("content"), option.FirstRow)
}

// Single records a one-row prediction whose random draw depends on the row's fingerprint, although
// calibration drew by row index. It returns a warning if the same few rows keep coming back, and
// otherwise "". If only one row is ever repeated, that is taken to be a test.
func Single(key Key, fingerprint uint32) string {
	mu.Lock()
	defer mu.Unlock()
	h := historyOf(key)
	h.singles++
	if len(h.fingerprints) <= fewRows {
		h.fingerprints[fingerprint] = true
	}
	if different := len(h.fingerprints); h.singles != singleCalls || different < 2 || different > fewRows {
		return ""
	}
	return fmt.Sprintf("the same few rows keep being predicted one at a time, "+
		"each always with the same random draw, which can lose the guarantee; "+
		"calibrate with %v, which allows for that", option.Draws.Is("content"))
}
