package device

import (
	"errors"
	"fmt"
	"strings"
)

// Inventory is what was found of CUDA.
type Inventory struct {
	// Problem says why no device could even be listed.
	Problem string `json:"problem,omitempty"`
	Driver  string `json:"driver,omitempty"`
	Devices []GPU  `json:"devices"`
}

// GPU is one device.
type GPU struct {
	Device     string `json:"device"` // as --device spells it
	Name       string `json:"name"`
	Memory     int64  `json:"memory"`
	Capability string `json:"compute_capability"`
	Usable     bool   `json:"usable"`
	Problem    string `json:"problem,omitempty"`
}

// Emulated reports whether the device is the test emulator, whose timings mean nothing.
func (g *GPU) Emulated() bool { return strings.Contains(g.Name, "emulated") }

// Pick returns the device with an ordinal or, for −1, the first that is usable.
func (inv Inventory) Pick(ordinal int) (*GPU, error) {
	if inv.Problem != "" {
		return nil, errors.New(inv.Problem)
	}
	var problems []string
	for i := range inv.Devices {
		if g := &inv.Devices[i]; ordinal < 0 || ordinal == i {
			if g.Usable {
				return g, nil
			}
			problems = append(problems, g.Device+": "+g.Problem)
		}
	}
	if problems == nil {
		return nil, fmt.Errorf("there is no device %d; the driver shows %d, counting from 0",
			max(0, ordinal), len(inv.Devices))
	}
	return nil, errors.New(strings.Join(problems, "; "))
}
