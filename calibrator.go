package gpucal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// Calibrator holds all that prediction needs. It comes from [Calibrate] or
// [Load], never changes, and is safe for concurrent use.
type Calibrator struct {
	calibratorHolder //nolint:unused // Package classify calls its methods.
}

type calibratorHolder = classify.Holder //nolint:unused // It is embedded above.

// made wraps the result of calibrating or reading.
func made(c *classify.Calibrator, err error) (*Calibrator, error) {
	if err != nil {
		return nil, err
	}
	return classify.As[Calibrator](c), nil
}

// inner returns what c holds. For a nil or zero c, that is an empty calibrator.
func (c *Calibrator) inner() *classify.Calibrator {
	if c == nil {
		return new(classify.Calibrator)
	}
	return classify.Of(c)
}

// Load reads a calibrator file written by this or any earlier release.
func Load(path string) (*Calibrator, error) {
	c, err := calfile.Load(path, classify.Read)
	if err == nil {
		c.Path = path
	}
	return made(c, err)
}

// Read is [Load] from a reader.
func Read(r io.Reader) (*Calibrator, error) { return made(classify.Read(r)) }

// WriteTo writes the calibrator as JSON. It implements [io.WriterTo].
func (c *Calibrator) WriteTo(w io.Writer) (int64, error) {
	if err := c.inner().CheckCalibrated(); err != nil {
		return 0, err
	}
	return calfile.Write(w, c.inner().File)
}

// Save writes the calibrator to a file, atomically.
func (c *Calibrator) Save(path string) error {
	if err := c.inner().CheckCalibrated(); err != nil {
		return err
	}
	return calfile.Save(path, c.inner().File)
}

// MarshalJSON gives the calibrator file. It implements [json.Marshaler].
func (c Calibrator) MarshalJSON() ([]byte, error) {
	if err := c.inner().CheckCalibrated(); err != nil {
		return nil, err
	}
	return json.Marshal(c.inner().File)
}

// UnmarshalJSON is [Read]. It implements [json.Unmarshaler], so null changes nothing.
func (c *Calibrator) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	read, err := Read(bytes.NewReader(data))
	if err == nil {
		*c = *read
	}
	return err
}

// Level is the outcome of calibration at one α.
type Level = coverage.Level

// Rows returns the number of calibration rows.
func (c *Calibrator) Rows() int64 { return c.inner().Rows }

// Task returns what the calibrator is for.
func (c *Calibrator) Task() Task { return Task(cmp.Or(string(c.inner().Task), string(Classification))) }

// Units returns the number of calibration units that had a label, or 0 if the rows were independent.
func (c *Calibrator) Units() int64 { return c.inner().Units }

// Classes returns the number of classes, or with class ids, of the values in a row.
func (c *Calibrator) Classes() int { return c.inner().Classes }

// ClassNames returns the names of the classes, or nil.
func (c *Calibrator) ClassNames() []string { return slices.Clone(c.inner().ClassNames) }

// Method returns how rows are scored.
func (c *Calibrator) Method() Method {
	m := c.inner().Method
	return Method{
		Kind: Kind(m.Kind), Score: Score(m.Score), Mode: Mode(m.Mode), Lambda: m.Lambda, KReg: m.KReg,
		Temperature: m.Temperature, Normalize: m.Normalize, Seed: m.Seed, Draws: Draws(m.Draws),
	}
}

// Detected says in words what the first calibration rows looked like, such as
// "logits", "log-probabilities" or "probabilities".
func (c *Calibrator) Detected() string { return string(c.inner().Detected) }

// Levels returns the levels, in the order that they were asked for.
func (c *Calibrator) Levels() []Level { return c.inner().CloneLevels() }

// Device returns the device that did the calibration. It is not saved, so a
// loaded calibrator has none.
func (c *Calibrator) Device() string { return c.inner().Device }

// Chosen returns what calibration read. Like the device, it is not saved.
func (c *Calibrator) Chosen() Chosen { return Chosen(c.inner().Chosen) }

// Ignored returns the rows that calibration dropped for their labels. Like the
// device, it is not saved.
func (c *Calibrator) Ignored() int64 { return c.inner().Ignored }

// Accuracy returns the share of the calibration rows whose label was the model's top class.
// It is not saved, so it is not known of a calibrator that was loaded or merged.
func (c *Calibrator) Accuracy() (share float64, known bool) {
	if accuracy := c.inner().Accuracy; accuracy != nil {
		return *accuracy, true
	}
	return 0, false
}

// HeldOut returns the rows that went to tuning or clustering, and are not among Rows.
func (c *Calibrator) HeldOut() int64 { return c.inner().HeldOut }

// Trial is a candidate that tuning measured.
type Trial struct {
	Score  Score   `json:"score"`
	Lambda float64 `json:"lambda"`
	KReg   int     `json:"kreg"`
	// MeanSize is that of its sets on the sample.
	MeanSize float64 `json:"mean_size"`
}

// Trials returns the best candidate of each score that tuning compared. They are not saved.
func (c *Calibrator) Trials() (all []Trial) {
	for _, t := range c.inner().Trials {
		all = append(all, Trial{Score(t.Score), t.Lambda, t.KReg, t.MeanSize})
	}
	return all
}

// Scaling returns each class's scale and bias from vector scaling, or nil.
func (c *Calibrator) Scaling() (scale, bias []float32) {
	if c.inner().Scaling == nil {
		return nil, nil
	}
	return slices.Clone(c.inner().Scaling.Scale), slices.Clone(c.inner().Scaling.Bias)
}

// Prior returns each class's share of the prior under [PAS], or nil.
func (c *Calibrator) Prior() []float64 { return slices.Clone(c.inner().Prior) }

// Clusters returns, under [ByCluster], the index of each class's entry in a level's Groups.
func (c *Calibrator) Clusters() []int32 { return slices.Clone(c.inner().Clusters) }

// Promise describes a calibrator's guarantee.
type Promise struct {
	By       By      `json:"by,omitempty"`
	Delta    float64 `json:"delta,omitempty"`
	Smooth   bool    `json:"smooth,omitempty"`
	Weighted bool    `json:"weighted,omitempty"`
	Folds    int     `json:"folds,omitempty"`
}

// Promise returns what was asked of the calibrator in [Guarantee].
func (c *Calibrator) Promise() Promise {
	d := c.inner().Describe()
	return Promise{By: By(d.By), Delta: d.Delta, Smooth: d.Smooth, Weighted: d.Weighted, Folds: d.Folds}
}

// Folds returns the names of the folds of a CV+ calibrator, or nil.
func (c *Calibrator) Folds() []string { return c.inner().Folds() }
