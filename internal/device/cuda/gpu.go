//go:build nvgpu

package cuda

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/kernels"
)

// DriverVersion returns the newest CUDA that the driver supports, such as "12.4".
func DriverVersion() string {
	v := cu.Version()
	if v < 0 {
		return "unknown"
	}
	return fmt.Sprintf("%d.%d", v/1000, v%1000/10)
}

// Count returns the number of devices.
func Count() (int, error) {
	n, err := cu.NumDevices()
	return n, named("cuDeviceGetCount", err)
}

// Properties describe a device.
type Properties struct {
	Name       string
	Memory     int64
	Capability int // times 10

	multiprocessors, sharedPerBlock int
}

// Probe returns what it can learn of a device, and an error if the kernels cannot run on it.
func Probe(ordinal int) (Properties, error) {
	g, err := open(ordinal)
	if err != nil {
		return g.Properties, err
	}
	return g.Properties, g.close()
}

// gpu is a device with the kernels loaded.
type gpu struct {
	Properties
	device    cu.Device
	context   cu.CUContext
	functions map[string]cu.Function
	owned     resources
}

// open loads the kernels on a device. Even with an error, its result holds the properties that it
// could read.
func open(ordinal int) (*gpu, error) {
	g := &gpu{functions: map[string]cu.Function{}}
	if err := g.describe(ordinal); err != nil {
		return g, err
	}
	if g.Capability < kernels.MinCapability {
		return g, fmt.Errorf("%s has compute capability %.1f, and the kernels need %.1f or later",
			g.Name, float64(g.Capability)/10, kernels.MinCapability/10.0)
	}
	var err error
	if g.context, err = g.device.RetainPrimaryCtx(); err != nil {
		return g, named("cuDevicePrimaryCtxRetain", err)
	}
	if err := g.do(g.load); err != nil {
		return g, errors.Join(err, g.close())
	}
	return g, nil
}

func (g *gpu) describe(ordinal int) error {
	count, err := Count()
	if err != nil {
		return err
	}
	if ordinal >= count {
		return fmt.Errorf("there is no device %d; the driver shows %d, counting from 0", ordinal, count)
	}
	if g.device, err = cu.GetDevice(ordinal); err != nil {
		return named("cuDeviceGet", err)
	}
	if g.Name, err = g.device.Name(); err != nil {
		return named("cuDeviceGetName", err)
	}
	g.Name, _, _ = strings.Cut(g.Name, "\x00")
	if g.Memory, err = g.device.TotalMem(); err != nil {
		return named("cuDeviceTotalMem", err)
	}
	var values [4]int
	attributes := []cu.DeviceAttribute{
		cu.ComputeCapabilityMajor, cu.ComputeCapabilityMinor, cu.MultiprocessorCount, sharedMemoryOptIn,
	}
	for i, attribute := range attributes {
		if values[i], err = g.device.Attribute(attribute); err != nil {
			return named("cuDeviceGetAttribute", err)
		}
	}
	g.Capability, g.multiprocessors, g.sharedPerBlock = 10*values[0]+values[1], values[2], values[3]
	return nil
}

func (g *gpu) load() error {
	// The driver gets the log's address as an integer, so Go must not move it.
	log := make([]byte, 4096)
	var pinner runtime.Pinner
	pinner.Pin(&log[0])
	defer pinner.Unpin()
	module, err := cu.LoadDataEx(kernels.PTX, &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		text, _, _ := bytes.Cut(log, []byte{0})
		return fmt.Errorf("%w %s", named("cuModuleLoadDataEx", err), text)
	}
	g.owned.add("cuModuleUnload", module.Unload)
	for _, k := range kernels.All() {
		if g.functions[k.Name], err = module.Function(k.Name); err != nil {
			return named("cuModuleGetFunction", err)
		}
	}
	return nil
}

// do runs f with the context current. A context belongs to an OS thread, and
// pushing it leaves alone any that the host program has there.
func (g *gpu) do(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cu.PushCurrentCtx(g.context); err != nil {
		return named("cuCtxPushCurrent", err)
	}
	err := f()
	if _, popErr := cu.PopCurrentCtx(); popErr != nil {
		return errors.Join(err, named("cuCtxPopCurrent", popErr))
	}
	return err
}

func (g *gpu) close() error {
	return errors.Join(g.do(g.owned.release), named("cuDevicePrimaryCtxRelease", g.device.ReleasePrimaryCtx()))
}

// resources are things to give back to the driver. Once an allocation fails the
// rest do nothing, so a run of them needs one check of err.
type resources struct {
	undo []func() error
	err  error
}

func (r *resources) add(call string, undo func() error) {
	r.undo = append(r.undo, func() error { return named(call, undo()) })
}

func (r *resources) device(bytes int) (p cu.DevicePtr) {
	if r.err == nil {
		p, r.err = cu.MemAlloc(int64(bytes))
		r.err = named("cuMemAlloc", r.err)
		if r.err == nil {
			r.add("cuMemFree", func() error { return cu.MemFree(p) })
		}
	}
	return p
}

func (r *resources) pinned(bytes int) (p []byte) {
	if r.err == nil {
		if p, r.err = allocPinned(bytes); r.err == nil {
			r.add("cuMemFreeHost", func() error { return cu.MemFreeHost(unsafe.Pointer(&p[0])) })
		}
	}
	return p
}

func (r *resources) event(flags cu.EventFlags) (e cu.Event) {
	if r.err == nil {
		e, r.err = cu.MakeEvent(flags)
		r.err = named("cuEventCreate", r.err)
		if r.err == nil {
			r.add("cuEventDestroy", func() error { return cu.DestroyEvent(&e) })
		}
	}
	return e
}

// stream creates a stream. Call it after allocating the memory that the stream uses, so that
// release waits for the stream before it frees that memory.
func (r *resources) stream() (s cu.Stream) {
	if r.err == nil {
		s, r.err = cu.MakeStream(cu.NonBlocking)
		r.err = named("cuStreamCreate", r.err)
		if r.err == nil {
			r.add("cuStreamDestroy", s.Destroy)
			r.add("cuStreamSynchronize", s.Synchronize)
		}
	}
	return s
}

// release gives back everything, newest first, and returns the first failure.
func (r *resources) release() (first error) {
	for _, undo := range slices.Backward(r.undo) {
		if err := undo(); first == nil {
			first = err
		}
	}
	*r = resources{}
	return first
}
