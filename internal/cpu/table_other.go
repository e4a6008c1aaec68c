//go:build !amd64 && !arm64

package cpu

func vectorKernels() []*kernels { return nil }
