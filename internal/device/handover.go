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
	// probeTimeout allows for a driver that has to wake many GPUs.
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

// probe runs the command `gpucal-cuda devices`. That counts the devices and reads their properties,
// and makes no context on any.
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
	if ctx.Err() != nil {
		return problem("the NVIDIA driver did not answer within %v", probeTimeout)
	}
	return problem("%s failed (%v): %.200s", path, err, strings.TrimSpace(stdout.String()+stderr.String()))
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
