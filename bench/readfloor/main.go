// Readfloor reads files on all cores and discards the bytes. Its running time, the read floor,
// is what merely getting at the input costs; the benchmarks state other times as multiples of it.
//
// Usage:
//
//	readfloor FILE...
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
)

// blockSize is small enough for a worker's buffer to stay in its core's L2 cache.
const blockSize = 256 << 10

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: readfloor FILE...")
		os.Exit(2)
	}
	buffers := make([][blockSize]byte, runtime.GOMAXPROCS(0))
	for _, path := range os.Args[1:] {
		if err := readFile(path, buffers); err != nil {
			fmt.Fprintln(os.Stderr, "readfloor:", err)
			os.Exit(1)
		}
	}
}

// readFile reads every block of a file once, with one worker per buffer.
func readFile(path string, buffers [][blockSize]byte) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()

	var (
		claimed atomic.Int64
		workers sync.WaitGroup
	)
	errs := make([]error, len(buffers))
	for i := range buffers {
		workers.Go(func() { errs[i] = readBlocks(file, &claimed, buffers[i][:]) })
	}
	workers.Wait()
	return cmp.Or(errs...)
}

// readBlocks claims blocks and reads them into buffer until it meets the end of the file.
func readBlocks(file *os.File, claimed *atomic.Int64, buffer []byte) error {
	for {
		block := claimed.Add(1) - 1
		_, err := file.ReadAt(buffer, block*blockSize)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
