package coverage

import (
	"encoding/json"
	"errors"
	"math"
)

// Level is the outcome of calibration at one α.
type Level struct {
	Alpha Alpha `json:"alpha"`
	// Rank is k: the threshold is the k-th smallest score, or +inf if k is past the last.
	Rank int64 `json:"rank"`
	// Threshold is the threshold of all the rows together. If there are Groups, their thresholds
	// apply instead. With weights, it is the threshold for a test row of mean weight.
	Threshold Threshold `json:"threshold"`
	// Groups has each class, group or cluster that was calibrated separately.
	Groups []Group `json:"groups,omitempty"`
}

// Group is the outcome of calibration on some of the rows.
type Group struct {
	Name      string    `json:"name"`
	Rows      int64     `json:"rows"`
	Rank      int64     `json:"rank"`
	Threshold Threshold `json:"threshold"`
	// Units counts the images, sequences or other units that the rows are in, if there are units.
	Units int64 `json:"units,omitempty"`
}

// Threshold is the largest score that is admitted. In JSON, +inf is the string "inf".
type Threshold float64

// IsInf reports whether every score is admitted.
func (t Threshold) IsInf() bool { return math.IsInf(float64(t), 1) }

// MarshalJSON implements [json.Marshaler].
func (t Threshold) MarshalJSON() ([]byte, error) {
	if t.IsInf() {
		return []byte(`"inf"`), nil
	}
	return json.Marshal(float64(t))
}

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Threshold) UnmarshalJSON(data []byte) error {
	if t == nil {
		return errors.New("the Threshold to read into is nil")
	}
	if string(data) == `"inf"` {
		*t = Threshold(math.Inf(1))
		return nil
	}
	return json.Unmarshal(data, (*float64)(t))
}
