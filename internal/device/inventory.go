package device

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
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

// current holds one more than the ordinal given to SetCurrent, so that its zero value is none.
var current atomic.Int64

// SetCurrent names the GPU that the rest of the process is using, or none with −1. Jobs that name
// no ordinal run there.
func SetCurrent(ordinal int) { current.Store(int64(ordinal) + 1) }

// assigned returns which of count devices is this process's own, or −1 if nothing says. That is the
// current device, or else LOCAL_RANK, which launchers such as torchrun set. Ranks wrap around when
// they outnumber the devices.
func assigned(count int) int {
	if count < 2 {
		return -1
	}
	if ordinal := int(current.Load()) - 1; ordinal >= 0 && ordinal < count {
		return ordinal
	}
	if rank, err := strconv.Atoi(os.Getenv("LOCAL_RANK")); err == nil && rank >= 0 {
		return rank % count
	}
	return -1
}

// Pick returns the device with an ordinal. For −1 it returns the current device, or else that of
// LOCAL_RANK, or else the first that is usable.
func (inv Inventory) Pick(ordinal int) (*GPU, error) {
	if inv.Problem != "" {
		return nil, errors.New(inv.Problem)
	}
	if ordinal < 0 {
		ordinal = assigned(len(inv.Devices))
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
