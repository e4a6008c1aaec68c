package classify

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// CalibrateDecider is gpucal.CalibrateDecider.
func CalibrateDecider(ctx context.Context, outputs, labels input.Ref, opts Options) (*Decider, error) {
	if !opts.task().Decides() {
		return nil, option.Errorf("a decider needs %v or %v", option.Task.Is(calfile.Accept),
			option.Task.Is(calfile.Outlier))
	}
	alphas, alphaErr := threshold.Alphas(opts.Alphas, opts.ExactAlphas)
	_, deltaErr := threshold.Delta(opts.Delta)
	if err := cmp.Or(alphaErr, deltaErr, opts.checkDeciding(labels)); err != nil {
		return nil, err
	}
	// The outputs are read and weighed as they are for sets under the score that goes by probability.
	plain := opts
	plain.Task, plain.Score, plain.Delta, plain.Alphas, plain.ExactAlphas = "", topScore, 0, nil, nil
	if !opts.Tune.any() {
		plain.Tune.Rows = min(0, opts.Tune.Rows)
	}
	j, err := newCalibration(plain)
	if err != nil {
		return nil, err
	}
	j.c.Task, j.Delta, j.Score, j.Tune = opts.task(), opts.Delta, opts.Score, opts.Tune
	warnOfLooseLevel(alphas, j.Warn)

	var p *pass
	run := j.certifyCuts
	if j.c.Task == calfile.Accept {
		p, err = j.begin(outputs, labels)
	} else {
		p, err = j.beginInliers(outputs)
		run = j.keepInliers
	}
	if err != nil {
		return nil, err
	}
	defer func() { p.close() }()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(j.Output, p.paths)
	if err != nil {
		return nil, err
	}
	if p, err = j.tuneFirst(ctx, p, outputs, labels); err != nil {
		return nil, err
	}
	d, err := run(ctx, p, alphas)
	if err == nil && file != nil {
		_, err = calfile.Write(file, d.DeciderFile)
	}
	if err != nil {
		return nil, err
	}
	if err := out.Commit(); err != nil {
		return nil, err
	}
	return d, nil
}

func warnOfLooseLevel(alphas []coverage.Alpha, warn func(string)) {
	for _, alpha := range alphas {
		if alpha.Float64() >= 0.5 {
			warn(fmt.Sprintf("alpha is the share of the decisions that may be wrong, and it is %v; "+
				"for 90%% of them to be right, use an alpha of 0.1", alpha))
			return
		}
	}
}

// refusal is an option that a decider cannot honour if it is given.
type refusal struct {
	given  bool
	option fmt.Stringer
	why    string
}

// The reasons that several options share.
const (
	makesNoSets   = "it makes no sets"
	overAllRows   = "its guarantee is over all the rows together (calibrate each part on its own rows)"
	needsLikeRows = "its guarantee needs independent rows like the calibration rows, from one model"
	needsAllClass = "it needs the values of all the classes"
)

func refuse(task calfile.Task, all ...refusal) error {
	for _, r := range all {
		if r.given {
			return option.Errorf("%v does not go with the task %s, since %s; leave it out", r.option, task, r.why)
		}
	}
	return nil
}

// checkDeciding refuses the options that mean nothing to a decider, or would void its guarantee.
func (o *Options) checkDeciding(labels input.Ref) error {
	const (
		byConfidence = "it goes by the top class's probability"
		noLabels     = "it takes only inliers, without labels"
	)
	g, t, outlier := &o.Guarantee, o.Tune, o.task() == calfile.Outlier
	if outlier && o.Score != "" && o.Score != energyScore && o.Score != mspScore {
		return option.Errorf("%v %q is not for outliers; choose from %s, %s, or give one column of your own scores",
			option.Score, o.Score, energyScore, mspScore)
	}
	return refuse(o.task(),
		refusal{!outlier && o.Score != "", option.Score, byConfidence},
		refusal{t.Score, option.Score.Is(auto), makesNoSets},
		refusal{o.Prior.Counts != nil || o.Prior.Names != nil || o.Prior.File != "", option.Prior, makesNoSets},
		refusal{o.Mode != "", option.Mode, makesNoSets},
		refusal{o.Lambda != nil || t.Lambda, option.Lambda, makesNoSets},
		refusal{o.KReg != nil || t.KReg, option.KReg, makesNoSets},
		refusal{o.Draws != "", option.Draws, "its decisions are not randomized"},
		refusal{g.Smooth, option.Smooth, "its decisions are not randomized"},
		refusal{g.Keep, option.KeepScores, "it has no p-value for each class"},
		refusal{o.ScoresOutput != "", option.ScoresOut, "prediction writes each row's figure"},
		refusal{g.By != threshold.All, option.By, overAllRows},
		refusal{o.Groups.Given(), option.Groups, overAllRows},
		refusal{g.Clusters != 0, option.Clusters, overAllRows},
		refusal{g.ClusterShare != 0, option.ClusterShare, overAllRows},
		refusal{o.Weights.Given(), option.Weights, needsLikeRows},
		refusal{o.Folds.Given(), option.Folds, needsLikeRows},
		refusal{o.Units.Given(), option.Units, needsLikeRows},
		refusal{o.ClassIDs.Given(), option.ClassIDs, needsAllClass},
		refusal{outlier && o.Delta != 0, option.Delta, "its guarantee holds on average"},
		refusal{outlier && labels.Given(), option.Labels, noLabels},
		refusal{outlier && len(o.IgnoreLabels) > 0, option.IgnoreLabel, noLabels},
		refusal{outlier && t.Temperature, option.Temperature.Is(auto), noLabels},
		refusal{outlier && t.VectorScaling, option.VectorScaling, noLabels},
		refusal{outlier && t.Rows != 0, option.TuneRows, noLabels},
	)
}
