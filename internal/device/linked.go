//go:build nvgpu

package device

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/device/cuda"
)

// Linked reports whether this build can drive a GPU itself.
const Linked = true

// List asks the driver for its devices, and loads the kernels on each.
func List() Inventory {
	inv := Inventory{Driver: cuda.DriverVersion(), Devices: []GPU{}}
	count, err := cuda.Count()
	if err != nil {
		inv.Problem = err.Error()
	}
	for i := range count {
		p, err := cuda.Probe(i)
		g := GPU{
			Device:     fmt.Sprint("cuda:", i),
			Name:       p.Name,
			Memory:     p.Memory,
			Capability: fmt.Sprintf("%.1f", float64(p.Capability)/10),
			Usable:     err == nil,
		}
		if err != nil {
			g.Problem = err.Error()
		}
		inv.Devices = append(inv.Devices, g)
	}
	return inv
}

// find returns the device with an ordinal or, for −1, the first that is usable. It does not probe a
// sole device, since starting the job reveals the same problems.
func find(ordinal int) (backend.Backend, error) {
	if ordinal >= 0 {
		return cuda.Backend(ordinal), nil
	}
	count, err := cuda.Count()
	if err != nil || count == 1 {
		return cuda.Backend(0), err
	}
	for i := range count {
		if _, err = cuda.Probe(i); err == nil {
			return cuda.Backend(i), nil
		}
	}
	return cuda.Backend(0), err
}
