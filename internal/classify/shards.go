package classify

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/stored/part"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// partSettings is what the parts of one job must share.
type partSettings struct {
	Task calfile.Task `json:"task,omitempty"`
	Layout
	Listed bool `json:"class_ids,omitempty"`
	// Independent says that the positions were not to be taken in units.
	Independent bool `json:"independent,omitempty"`
	Method
	Prior        []float64 `json:"prior,omitempty"`
	Classes      int       `json:"classes"`
	ClassNames   []string  `json:"class_names,omitempty"`
	LabelBase    int       `json:"label_base"`
	IgnoreLabels []string  `json:"ignore_label,omitempty"`
	threshold.Spec
}

// ScoreShard is gpucal.ScoreShard. It returns what the part says of itself.
func ScoreShard(ctx context.Context, outputs, labels input.Ref, opts Options) (*part.About, error) {
	switch {
	case opts.Tune.any():
		return nil, option.Errorf("each shard would be tuned differently; tune on other rows with calibrate, " +
			"and give the values")
	case opts.Shard != 0:
		return nil, option.Errorf("parts must follow each other without a gap, which %v would leave; give %v",
			option.Shard, option.FirstRow)
	case opts.Output == "" || opts.ScoresOutput != "" || opts.RowIndex.Given():
		return nil, option.Errorf("a shard needs Output for its part, and takes neither ScoresOutput nor RowIndex")
	}
	j, err := newCalibration(opts)
	if err != nil {
		return nil, err
	}
	p, err := j.begin(outputs, labels)
	if err != nil {
		return nil, err
	}
	defer p.close()
	file, err := atomicfile.Create(j.Output, p.paths...)
	if err != nil {
		return nil, err
	}
	defer file.Discard()

	w := part.NewWriter(file, j.layout())
	p.partial = true
	if err := j.score(ctx, p, w, nil); err != nil {
		return nil, err
	}
	about, err := j.about(p.rowLooks())
	if err == nil {
		err = w.Finish(about)
	}
	if err != nil {
		return nil, err
	}
	if err := j.guesses.check(&j.agreement, j.Warn); err != nil {
		return nil, err
	}
	return &about, file.Commit()
}

// layout returns the columns that the guarantee needs in a part.
func (j *calibration) layout() part.Layout {
	needs := j.spec.Needs()
	layout := part.Layout{IDs: needs.IDs != threshold.NoIDs, Weights: needs.Weights, Units: needs.Units,
		Classes: j.c.Classes}
	if needs.IDs == threshold.NamedIDs {
		layout.Groups = j.groups
	}
	if j.spec.NamedUnits {
		layout.UnitNames = j.units
	}
	return layout
}

// about describes the rows that have been scored, for their part.
func (j *calibration) about(looks scores.RowLooks) (about part.About, err error) {
	c := j.c
	about = part.About{
		Format: max(c.minFormat(), j.spec.MinFormat()), FirstRow: j.FirstRow, Rows: j.read + c.Ignored,
		Ignored: c.Ignored, Examples: j.examples,
		Detected: c.Detected, Guessed: j.Kind == auto, Looks: looks,
	}
	ignored := slices.Sorted(slices.Values(j.IgnoreLabels))
	about.Settings, err = json.Marshal(partSettings{
		c.Task, c.Layout, c.Listed, c.Axes > 0 && j.Units.IsNone(), c.Method, c.Prior, c.Classes, c.ClassNames,
		j.LabelBase, ignored, j.spec,
	})
	return about, err
}

// MergeOptions is gpucal.MergeOptions.
type MergeOptions struct {
	FirstRow, Rows int64
	Output         string
	engine.Settings
}

// Merge is gpucal.Merge.
func Merge(ctx context.Context, paths []string, opts MergeOptions) (*Calibrator, error) {
	if ctx == nil {
		return nil, option.NilContext()
	}
	paths, err := input.Paths(paths)
	if err != nil {
		return nil, err
	}
	parts, err := part.Arrange(paths, opts.FirstRow, opts.Rows)
	if err != nil {
		return nil, err
	}
	j, err := resume(parts, opts.Settings)
	if err != nil {
		return nil, err
	}
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Output, paths)
	if err != nil {
		return nil, err
	}
	if err := j.merge(ctx, parts); err != nil {
		return nil, err
	}
	return j.save(file, &out)
}

// merge finds the thresholds of the parts, which are in row order.
func (j *calibration) merge(ctx context.Context, parts []*part.Part) error {
	collector := j.newCollector()
	defer collector.Close()
	layout := j.layout()
	var total int64
	for _, p := range parts {
		total += p.Rows
	}
	var looks scores.RowLooks
	for _, p := range parts {
		if err := p.Read(ctx, layout, collector); err != nil {
			return err
		}
		j.read += p.Rows - p.Ignored
		j.c.Ignored += p.Ignored
		j.examples += p.Examples
		looks = looks.Join(p.Looks, layout.Classes)
		if j.Progress != nil {
			j.Progress(j.read+j.c.Ignored, total)
		}
	}
	if j.read == 0 {
		return fmt.Errorf("%s: every row of every part has an ignored label, which leaves no rows; check %v",
			parts[0].Path, option.IgnoreLabel)
	}
	if err := j.redetect(parts[0].Path, looks); err != nil {
		return err
	}
	return j.finish(ctx, collector, nil)
}

// resume returns the calibration that the parts belong to, if they all belong to one.
func resume(parts []*part.Part, settings engine.Settings) (*calibration, error) {
	first := parts[0]
	for _, p := range parts[1:] {
		if err := sameSettings(first, p); err != nil {
			return nil, err
		}
	}
	j, err := newCalibration(Options{Settings: settings})
	if err != nil {
		return nil, err
	}
	var s partSettings
	if err := strictjson.Unmarshal(first.Settings, &s); err != nil {
		return nil, first.Damaged(err)
	}
	c := j.c
	c.Method, c.Classes, c.ClassNames, c.Detected, c.Device = s.Method, s.Classes, s.ClassNames, first.Detected, "cpu"
	j.spec, j.Normalize, j.LabelBase, j.IgnoreLabels = s.Spec, s.Normalize, s.LabelBase, s.IgnoreLabels
	c.Task, c.Layout, c.Listed, j.Task = s.Task, s.Layout, s.Listed, string(s.Task)
	c.Prior = s.Prior
	if s.Independent {
		j.Units = input.None()
	}
	for _, p := range parts {
		if c.Listed && c.Kind == logits && p.Detected != first.Detected {
			return nil, fmt.Errorf("%s was scored from %s, but %s from %s; give outputs of one kind",
				p.Path, p.Detected, first.Path, first.Detected)
		}
	}
	// What each part was scored as stands, unless that was a guess from a few rows.
	if !first.Guessed {
		j.Kind = s.Kind
	}
	if s.Task != calfile.Classification && s.Task != calfile.MultiLabel ||
		c.isMultiLabel() != (s.Unit == threshold.OfPositives) {
		return nil, first.Damaged(errors.New("its task does not match its guarantee"))
	}
	if len(s.Alphas) == 0 {
		return nil, first.Damaged(errors.New("it has no levels"))
	}
	if err := cmp.Or(c.checkScoring(), j.spec.Check()); err != nil {
		return nil, first.Damaged(err)
	}
	return j, nil
}

func sameSettings(first, other *part.Part) error {
	var settings [2]map[string]json.RawMessage
	for i, p := range []*part.Part{first, other} {
		if err := json.Unmarshal(p.Settings, &settings[i]); err != nil {
			return p.Damaged(err)
		}
	}
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(settings[0])), slices.Sorted(maps.Keys(settings[1]))) {
		if a, b := string(settings[0][key]), string(settings[1][key]); a != b && key == "prior" && a != "" && b != "" {
			return fmt.Errorf("%s and %s were scored with different priors; give every shard the same %v, "+
				"which counts all the training rows", first.Path, other.Path, option.Prior)
		} else if a != b {
			return fmt.Errorf("%s was scored with %s %.60s, but %s with %.60s; score every shard with the same options",
				other.Path, key, cmp.Or(b, "unset"), first.Path, cmp.Or(a, "none"))
		}
	}
	return nil
}
