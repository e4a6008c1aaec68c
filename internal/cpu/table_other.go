//go:build !amd64

package cpu

func vectorKernels() []*kernels { return nil }
