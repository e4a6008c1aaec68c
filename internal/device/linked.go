//go:build nvgpu

package device

// // It is weak so that a program may also link against the driver itself.
// const char* gpucal_driver_problem(void) __attribute__((weak));
// static const char* driver_problem(void) {
//   return gpucal_driver_problem ? gpucal_driver_problem() : 0;
// }
import "C"

import (
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/device/cuda"
)

// Linked reports whether this build can drive a GPU itself.
const Linked = true

// startDriver loads and initializes the driver, once, or says why that cannot be done.
// kernels/toolchain/forward.c does the work.
func startDriver() error {
	if problem := C.driver_problem(); problem != nil {
		return errors.New(C.GoString(problem))
	}
	return nil
}

// List asks the driver for its devices and their properties.
func List() Inventory {
	if err := startDriver(); err != nil {
		return Inventory{Problem: err.Error(), Devices: []GPU{}}
	}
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

// find returns the device with an ordinal or, for −1, the one that [Inventory.Pick] would.
func find(ordinal int) (backend.Backend, error) {
	if err := startDriver(); err != nil {
		return nil, err
	}
	if ordinal >= 0 {
		return cuda.Backend(ordinal), nil
	}
	count, err := cuda.Count()
	if err != nil {
		return nil, err
	}
	if ordinal = assigned(count); ordinal >= 0 {
		_, err = cuda.Probe(ordinal)
		return cuda.Backend(ordinal), err
	}
	for i := range count {
		if _, err = cuda.Probe(i); err == nil {
			return cuda.Backend(i), nil
		}
	}
	return cuda.Backend(0), err
}
