//go:build !linux

package mapped

import "os"

func mapIfFaster(*os.File, int64) []byte { return nil }

func release([]byte) {}
func unmap([]byte)   {}
