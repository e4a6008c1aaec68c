//go:build !linux

package mapped

// PreferHugePages has an effect only on Linux.
func PreferHugePages([]byte, int) {}
