package classify

import (
	"slices"
	"sync"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/engine"
)

// prepared is what a calibrator or an accumulator keeps between calls, so that a small batch
// does not pay for setting up. It is safe for concurrent use, and a nil one keeps nothing.
type prepared struct {
	mu         sync.Mutex
	idle       []*workers
	predictors map[levelChoice]predictor
}

// workers are a started job on the CPU, with the scratch space that its passes reuse.
type workers struct {
	job       backend.Job
	isa       string
	run       backend.Run
	inspector *cpu.Inspector
	spare     engine.Spare
}

// mostKept bounds what is kept for a caller whose options keep changing.
const mostKept = 16

// take returns idle workers for a job, or nil.
func (k *prepared) take(job *backend.Job, isa string) *workers {
	if k == nil {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for i, w := range slices.Backward(k.idle) {
		if w.job == *job && w.isa == isa {
			k.idle = slices.Delete(k.idle, i, i+1)
			return w
		}
	}
	return nil
}

// put keeps workers that are idle again, in place of the oldest if there are many.
func (k *prepared) put(w *workers) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.idle) == mostKept {
		k.idle = slices.Delete(k.idle, 0, 1)
	}
	k.idle = append(k.idle, w)
}

// levelChoice is the options that a predictor depends on.
type levelChoice struct {
	alpha    float64
	exact    coverage.Alpha
	nonEmpty bool
}

// predictor returns the predictor of a choice, which create makes the first time.
func (k *prepared) predictor(choice levelChoice, create func() (predictor, error)) (predictor, error) {
	if k == nil {
		return create()
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if p, ok := k.predictors[choice]; ok {
		return p, nil
	}
	p, err := create()
	if err != nil {
		return p, err
	}
	if k.predictors == nil || len(k.predictors) == mostKept {
		k.predictors = map[levelChoice]predictor{}
	}
	k.predictors[choice] = p
	return p, nil
}
