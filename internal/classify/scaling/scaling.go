package scaling

import (
	"fmt"
	"math"
)

// Vector turns the logit z of class j into Scale[j]·z + Bias[j]. Rows are not
// centred first, so a scaling fitted on logits does not suit their log-softmax.
// cpu.Scaler.Rescale applies it.
type Vector struct {
	Scale []float32 `json:"scale"`
	Bias  []float32 `json:"bias"`
}

// Check returns an error unless a scaling read from a file suits the given number of classes.
func (s *Vector) Check(classes int) error {
	if len(s.Scale) != classes || len(s.Bias) != classes {
		return fmt.Errorf("the scaling has %d scales and %d biases for %d classes", len(s.Scale), len(s.Bias), classes)
	}
	for j, scale := range s.Scale {
		if !(scale > 0 && scale <= math.MaxFloat32) {
			return fmt.Errorf("the scale of class %d is %g, but must be positive and finite", j, scale)
		}
		if bias := s.Bias[j]; !(bias >= -math.MaxFloat32 && bias <= math.MaxFloat32) {
			return fmt.Errorf("the bias of class %d is %g, but must be finite", j, bias)
		}
	}
	return nil
}
