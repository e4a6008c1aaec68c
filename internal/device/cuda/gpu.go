//go:build nvgpu

package cuda

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"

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

// Probe returns what it can learn of a device, and an error if the kernels cannot run on it. It
// makes no context and compiles nothing.
func Probe(ordinal int) (Properties, error) {
	var g gpu
	if err := g.describe(ordinal); err != nil {
		return g.Properties, err
	}
	return g.Properties, g.checkCapability()
}

func (p *Properties) checkCapability() error {
	if p.Capability < kernels.MinCapability {
		return fmt.Errorf("%s has compute capability %.1f, and the kernels need %.1f or later",
			p.Name, float64(p.Capability)/10, kernels.MinCapability/10.0)
	}
	return nil
}

// gpu is a device whose primary context is retained.
type gpu struct {
	Properties
	ordinal int
	device  cu.Device
	context cu.CUContext
	pool    pool
	// copying is held during a small transfer.
	copying sync.Mutex

	loading   sync.Mutex
	functions map[string]*function
}

// function is a kernel that the driver has compiled.
type function struct {
	cu.Function
	// sharedQuads is how many quads of a wide row its dynamic shared memory can hold.
	sharedQuads int
}

var (
	opening sync.Mutex
	gpus    = map[int]*gpu{}
)

// open returns a device. It never lets go of the context: the last release would reset it, and the
// next job would have to compile its kernels again.
func open(ordinal int) (*gpu, error) {
	opening.Lock()
	defer opening.Unlock()
	if g := gpus[ordinal]; g != nil {
		return g, nil
	}
	g := &gpu{ordinal: ordinal, functions: map[string]*function{}}
	err := g.describe(ordinal)
	if err != nil {
		return nil, err
	}
	if g.context, err = g.device.RetainPrimaryCtx(); err != nil {
		return nil, named("cuDevicePrimaryCtxRetain", err)
	}
	gpus[ordinal] = g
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

// function returns a kernel, which it compiles on first use. wide says that its rows may overflow
// into shared memory. The context must be current.
func (g *gpu) function(k kernels.Kernel, wide bool) (f *function, err error) {
	g.loading.Lock()
	defer g.loading.Unlock()
	if f = g.functions[k.Name]; f == nil {
		if f, err = g.load(k); err != nil {
			return nil, err
		}
		g.functions[k.Name] = f
	}
	if !wide || f.sharedQuads > 0 {
		return f, nil
	}
	static, err := f.Attribute(cu.SharedSizeBytes)
	if err != nil {
		return nil, named("cuFuncGetAttribute", err)
	}
	quads := (g.sharedPerBlock - static) / quadBytes
	if err := allowSharedMemory(f.Function, quads*quadBytes); err != nil {
		return nil, err
	}
	// Others may be reading f, so it is replaced and not changed.
	g.functions[k.Name] = &function{f.Function, quads}
	return g.functions[k.Name], nil
}

func (g *gpu) load(k kernels.Kernel) (*function, error) {
	if err := g.checkCapability(); err != nil {
		return nil, err
	}
	// The driver gets the log's address as an integer, so Go must not move it.
	log := make([]byte, 4096)
	var pinner runtime.Pinner
	pinner.Pin(&log[0])
	defer pinner.Unpin()
	module, err := cu.LoadDataEx(k.Module(), &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		text, _, _ := bytes.Cut(log, []byte{0})
		return nil, fmt.Errorf("%w %s", named("cuModuleLoadDataEx", err), text)
	}
	f, err := module.Function(k.Name)
	if err != nil {
		return nil, errors.Join(named("cuModuleGetFunction", err), named("cuModuleUnload", module.Unload()))
	}
	return &function{Function: f}, nil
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

// borrowing runs f with the context current and a loan, which it then ends.
func (g *gpu) borrowing(f func(*loan) error) error {
	return g.do(func() error {
		l := &loan{gpu: g}
		err := f(l)
		return errors.Join(err, l.end())
	})
}
