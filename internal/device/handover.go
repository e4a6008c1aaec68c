package device

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const (
	cudaBinary = "gpucal-cuda"
	// probeTimeout allows for the driver compiling the PTX on first use.
	probeTimeout = 2 * time.Minute
	// probedVariable marks a process as gpucal-cuda, so that one that was built
	// without CUDA does not start itself for ever.
	probedVariable = "GPUCAL_PROBED"
)

// Exec replaces this process by gpucal-cuda with the same arguments, if that can
// use the device. Otherwise it returns the reason.
func Exec(ordinal int) error {
	path, inv := probe()
	if _, err := inv.Pick(ordinal); err != nil {
		return err
	}
	err := syscall.Exec(path, append([]string{path}, os.Args[1:]...), append(os.Environ(), probedVariable+"=1"))
	return fmt.Errorf("starting %s: %w", path, err)
}

// probe runs the command `gpucal-cuda devices`. Without a driver or a device that program stops
// before main, and its output tells which of them is missing.
func probe() (path string, inv Inventory) {
	problem := func(format string, args ...any) (string, Inventory) {
		return "", Inventory{Problem: fmt.Sprintf(format, args...), Devices: []GPU{}}
	}
	if os.Getenv(probedVariable) != "" {
		return problem("%s was built without CUDA; build it with make cuda", cudaBinary)
	}
	if path = locate(); path == "" {
		return problem("%s is neither beside gpucal nor on PATH; build it with make cuda", cudaBinary)
	}
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, "devices", "--json")
	cmd.Env = append(os.Environ(), probedVariable+"=1")
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.WaitDelay = time.Second
	err := cmd.Run()

	var report struct{ CUDA Inventory }
	if err == nil {
		if err = json.Unmarshal(stdout.Bytes(), &report); err == nil {
			return path, report.CUDA
		}
	}
	said := strings.TrimSpace(stdout.String() + stderr.String())
	_, cause, initFailed := strings.Cut(said, "for details on: ")
	switch {
	case ctx.Err() != nil:
		return problem("the NVIDIA driver did not answer within %v", probeTimeout)
	case strings.Contains(said, "libcuda.so"):
		return problem("no NVIDIA driver is installed (libcuda.so.1 cannot be loaded)")
	case initFailed && strings.HasPrefix(cause, "NoDevice"):
		return problem("the NVIDIA driver found no device")
	case initFailed:
		return problem("the NVIDIA driver could not start (cuInit gave %s)", cause)
	case strings.Contains(said, "undefined symbol"):
		return problem("the NVIDIA driver is older than the CUDA headers that %s was built with (%.200s)",
			cudaBinary, said)
	}
	return problem("%s failed (%v): %.200s", path, err, said)
}

func locate() string {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), cudaBinary)); err == nil {
			return path
		}
	}
	if path, err := exec.LookPath(cudaBinary); err == nil {
		return path
	}
	return ""
}
