package classify

import (
	"errors"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/scores"
)

// ruleRuns applies several rules to the blocks of one pass. The pass's own lanes only read. Each
// rule has a run on the same back end, whose lanes are borrowed for a block at a time.
type ruleRuns struct {
	pass  *pass
	rules []appliedRule
	// thresholds, if set, has one for each rule. The lanes will then be asked for sets with their scores.
	thresholds []float64

	// The runs start with the first block, since they follow the job of the pass.
	once sync.Once
	err  error
	runs []backend.Run
	idle []chan ruleLane
}

// appliedRule is a back end's rule, and the prior that adjusts its scores, if any.
type appliedRule struct {
	scores.Rule
	prior []float64
}

// ruleLane is a lane of one rule's run. number tells it from that run's others, and is less than
// the number of threads.
type ruleLane struct {
	backend.Lane
	rule, number, batchRows int
}

// mostSetValues bounds the classes in a batch's sets, since each comes with its score.
const mostSetValues = 1 << 20

func (r *ruleRuns) start() {
	p := r.pass
	job, on := p.job, p.backend
	if p.inPlace != nil {
		on = p.inPlace
	}
	_, job.BatchRows = p.run.Lanes()
	job.Predict, job.WithScores, job.NoSelection = r.thresholds != nil, r.thresholds != nil, true
	job.Memory /= int64(len(r.rules))
	if job.Predict {
		job.BatchRows = max(1, min(job.BatchRows, mostSetValues/job.Classes))
	}
	// On a device that is short of memory, the first runs may leave none for the last.
	for r.err = r.startEach(on, job); r.err != nil && job.BatchRows > 1; r.err = r.startEach(on, job) {
		r.close()
		job.BatchRows /= 2
	}
}

func (r *ruleRuns) startEach(on backend.Backend, job backend.Job) error {
	for i, rule := range r.rules {
		job.Rule, job.Limits = rule.Rule, nil
		if job.Predict && rule.prior != nil {
			limits := make([]float64, job.Classes)
			for class, share := range rule.prior {
				limits[class] = mostLAC(r.thresholds[i], share)
			}
			job.Limits = backend.NewLimits(limits)
		}
		run, err := on.Start(job)
		if err != nil {
			return err
		}
		lanes, batchRows := run.Lanes()
		lanes = lanes[:min(len(lanes), job.Threads)]
		idle := make(chan ruleLane, len(lanes))
		for number, lane := range lanes {
			if rule.prior != nil {
				lane = priorLane{lane, rule.prior}
			}
			idle <- ruleLane{lane, i, number, batchRows}
		}
		r.runs, r.idle = append(r.runs, run), append(r.idle, idle)
	}
	return nil
}

// partWork is what a lane does with the part of a batch that starts at row at.
type partWork func(lane ruleLane, part *backend.Batch, at int) error

// each does the work under every rule, in parts that its lanes can take.
func (r *ruleRuns) each(b *backend.Batch, do partWork) error {
	if r.once.Do(r.start); r.err != nil {
		return r.err
	}
	for _, idle := range r.idle {
		if err := r.borrow(idle, b, do); err != nil {
			return err
		}
	}
	return nil
}

func (r *ruleRuns) borrow(idle chan ruleLane, b *backend.Batch, do partWork) error {
	lane := <-idle
	defer func() { idle <- lane }()
	for at := 0; at < b.Rows; at += lane.batchRows {
		part := b.Part(at, min(lane.batchRows, b.Rows-at), r.pass.info.Width())
		if err := do(lane, &part, at); err != nil {
			if bad, ok := errors.AsType[*backend.RowError](err); ok {
				bad.Row += at
			}
			return err
		}
	}
	return nil
}

// close has nothing to report, as for a pass.
func (r *ruleRuns) close() {
	for _, run := range r.runs {
		_ = run.Close()
	}
	r.runs, r.idle = nil, nil
}
