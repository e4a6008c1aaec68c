//go:build !linux

package selectk

func preferHugePages([]float64) {}
