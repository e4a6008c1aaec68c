package gpucal

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/part"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// partSettings is what the parts of one job must share.
type partSettings struct {
	Method
	Classes      int              `json:"classes"`
	ClassNames   []string         `json:"class_names,omitempty"`
	LabelBase    int              `json:"label_base"`
	IgnoreLabels []string         `json:"ignore_label,omitempty"`
	Alphas       []coverage.Alpha `json:"alpha"`
	By           threshold.By     `json:"by"`
	Delta        coverage.Alpha   `json:"delta,omitzero"`
	Smooth       bool             `json:"smooth"`
	Weighted     bool             `json:"weights"`
	Keep         bool             `json:"keep_scores"`
	Clusters     int              `json:"clusters"`
	ClusterShare float64          `json:"cluster_share"`
}

// Shard is the range of rows that [ScoreShard] scored.
type Shard struct {
	FirstRow int64 `json:"first_row"`
	// Rows counts those that were ignored too, so the next shard starts at FirstRow + Rows.
	Rows    int64 `json:"rows"`
	Ignored int64 `json:"ignored"`
}

// ScoreShard scores some of a job's rows, and saves them at opts.Output as a part for
// [Merge]. Give every shard the same options, and the FirstRow at which it starts.
func ScoreShard(ctx context.Context, outputs, labels Input, opts Options) (*Shard, error) {
	switch {
	case opts.Tune.any():
		return nil, usage.Errorf("each shard would be tuned differently; tune on other rows with calibrate, and give the values")
	case opts.Output == "" || opts.ScoresOutput != "" || opts.RowIndex.given():
		return nil, usage.Errorf("a shard needs Output for its part, and takes neither ScoresOutput nor RowIndex")
	}
	j, err := newCalibration(opts)
	if err != nil {
		return nil, err
	}
	p, err := j.open(outputs, labels)
	if err != nil {
		return nil, err
	}
	defer p.close()
	if err := j.describe(p); err != nil {
		return nil, err
	}
	file, err := atomicfile.Create(j.Output, p.paths...)
	if err != nil {
		return nil, err
	}
	defer file.Discard()

	s, spec := &j.c.saved, &j.spec
	w := part.NewWriter(file, spec.By != threshold.All, spec.By == threshold.ByGroup || spec.By == threshold.ByFold, spec.Weighted)
	p.partial = true
	if err := j.score(ctx, p, w, nil); err != nil {
		return nil, err
	}
	about := part.About{FirstRow: j.FirstRow, Rows: p.rows + p.ignored, Ignored: p.ignored, Detected: s.Detected, Guessed: j.Kind == auto, Looks: p.looks()}
	if s.Draws == ContentDraws {
		about.Format = 2
	}
	about.Settings, err = json.Marshal(partSettings{
		s.Method, s.Classes, s.ClassNames, j.LabelBase, slices.Sorted(slices.Values(j.IgnoreLabels)),
		spec.Alphas, spec.By, spec.Delta, spec.Smooth, spec.Weighted, spec.Keep, spec.Clusters, spec.ClusterShare,
	})
	if err == nil {
		err = w.Finish(about, j.groups.Names())
	}
	if err != nil {
		return nil, err
	}
	j.warnOfLabels(&j.agreement)
	return &Shard{about.FirstRow, about.Rows, about.Ignored}, file.Commit()
}

// MergeOptions configure [Merge].
type MergeOptions struct {
	// FirstRow is where the job starts. Rows, if set, is how many it has, ignored ones
	// included; without it, nothing shows that the last part is missing.
	FirstRow, Rows int64
	// Output, if set, is where the calibrator is saved.
	Output string

	// Running's Device, ISA and BatchRows have no effect.
	Running
}

// Merge makes, from the parts that [ScoreShard] saved, the calibrator that one run over all
// their rows gives. The paths may be globs, in any order. It refuses parts that overlap,
// leave a gap, or were made with different settings.
func Merge(ctx context.Context, paths []string, opts MergeOptions) (*Calibrator, error) {
	if ctx == nil {
		return nil, usage.ErrNilContext
	}
	paths, err := input.Paths(paths)
	if err != nil {
		return nil, err
	}
	parts, err := part.Arrange(paths, opts.FirstRow, opts.Rows)
	if err != nil {
		return nil, err
	}
	j, err := resume(parts, opts.Running)
	if err != nil {
		return nil, err
	}
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Output, paths)
	if err != nil {
		return nil, err
	}
	collector := j.newCollector()
	defer collector.Close()

	var looks scores.RowLooks
	layout := part.Layout{IDs: j.spec.By != threshold.All, Weights: j.spec.Weighted, Classes: j.c.saved.Classes}
	if j.spec.By == threshold.ByGroup || j.spec.By == threshold.ByFold {
		layout.Number = j.groups.Number
	}
	for _, p := range parts {
		if err := p.Read(ctx, layout, collector); err != nil {
			return nil, err
		}
		j.read, j.c.ignored, looks = j.read+p.Rows-p.Ignored, j.c.ignored+p.Ignored, looks.Join(p.Looks, layout.Classes)
		if j.Progress != nil {
			j.Progress(j.read+j.c.ignored, parts[len(parts)-1].FirstRow+parts[len(parts)-1].Rows-opts.FirstRow)
		}
	}
	if j.read == 0 {
		return nil, fmt.Errorf("%s: every row of every part has an ignored label, which leaves no rows; check --ignore-label", parts[0].Path)
	}
	if err := j.redetect(parts[0].Path, looks); err != nil {
		return nil, err
	}
	if err := j.finish(ctx, collector, nil); err != nil {
		return nil, err
	}
	if file != nil {
		if _, err := j.c.WriteTo(file); err != nil {
			return nil, err
		}
	}
	return j.c, out.Commit()
}

// resume returns the calibration that the parts belong to, if they all belong to one.
func resume(parts []*part.Part, running Running) (*calibration, error) {
	for _, p := range parts[1:] {
		if err := sameSettings(parts[0], p); err != nil {
			return nil, err
		}
	}
	j, err := newCalibration(Options{Running: running})
	if err != nil {
		return nil, err
	}
	var s partSettings
	if err := strictjson.Unmarshal(parts[0].Settings, &s); err != nil {
		return nil, parts[0].Damaged(err)
	}
	j.spec = threshold.Spec{
		Alphas: s.Alphas, By: s.By, Delta: s.Delta, Smooth: s.Smooth, Weighted: s.Weighted, Keep: s.Keep,
		Clusters: s.Clusters, ClusterShare: s.ClusterShare, Seed: s.Seed, ContentDraws: s.Draws == ContentDraws,
	}
	c := &j.c.saved
	c.Method, c.Classes, c.ClassNames, c.Detected, j.c.device = s.Method, s.Classes, s.ClassNames, parts[0].Detected, "cpu"
	// What each part was scored as stands, unless that was a guess from a few rows.
	if j.Kind, j.Normalize = s.Kind, s.Normalize; parts[0].Guessed {
		j.Kind = auto
	}
	_, unknown := usage.Choose("by", s.By, "", "class", "group", "cluster", "fold")
	if err := cmp.Or(unknown, c.checkScoring(), j.spec.Check()); err != nil || len(s.Alphas) == 0 {
		return nil, parts[0].Damaged(cmp.Or(err, fmt.Errorf("it has %d levels", len(s.Alphas))))
	}
	return j, j.Running.check()
}

func sameSettings(first, other *part.Part) error {
	var settings [2]map[string]json.RawMessage
	for i, p := range []*part.Part{first, other} {
		if err := json.Unmarshal(p.Settings, &settings[i]); err != nil {
			return p.Damaged(err)
		}
	}
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(settings[0])), slices.Sorted(maps.Keys(settings[1]))) {
		if a, b := string(settings[0][key]), string(settings[1][key]); a != b {
			return fmt.Errorf("%s was scored with %s %.60s, but %s with %.60s; score every shard with the same options", other.Path, key, cmp.Or(b, "unset"), first.Path, cmp.Or(a, "none"))
		}
	}
	return nil
}
