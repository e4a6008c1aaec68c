package mapped

import (
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// modeVariable is "never" or "always", to skip the trial.
const modeVariable = "GPUCAL_MMAP"

func mapIfFaster(file *os.File, size int64) []byte {
	mode := os.Getenv(modeVariable)
	if mode == "never" {
		return nil
	}
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_SEQUENTIAL) // Only a hint, to read further ahead.
	data, err := unix.Mmap(int(file.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil
	}
	if mode != "always" && (!cached(data) || !mapsFaster(file, data)) {
		unmap(data)
		return nil
	}
	return data
}

// cached samples pages to tell whether the file is in the page cache. If it has to come from the
// disk, pread with its read-ahead is faster.
func cached(data []byte) bool {
	page := os.Getpagesize()
	for i := 1; i < 16; i += 2 {
		var resident byte
		at := &data[len(data)/16*i/page*page]
		_, _, errno := unix.Syscall(unix.SYS_MINCORE,
			uintptr(unsafe.Pointer(at)), 1, uintptr(unsafe.Pointer(&resident)))
		if errno != 0 || resident&1 == 0 {
			return false
		}
	}
	return true
}

// mapsFaster times mapping and releasing a few parts of the file against reading
// their neighbours, and goes by the majority.
func mapsFaster(file *os.File, data []byte) bool {
	const part, trials = 2 << 20, 3
	buffer, wins := make([]byte, 256<<10), 0
	clear(buffer)
	for i := range trials {
		at := len(data) / (trials + 1) * (i + 1) / part * part
		start := time.Now()
		if unix.Madvise(data[at:][:part], unix.MADV_POPULATE_READ) != nil {
			return false
		}
		release(data[at:][:part])
		mapping := time.Since(start)
		for done := 0; done < part; done += len(buffer) {
			if _, err := file.ReadAt(buffer, int64(at+part+done)); err != nil {
				return false
			}
		}
		if reading := time.Since(start) - mapping; mapping < reading {
			wins++
		}
	}
	return 2*wins > trials
}

// release and unmap ignore errors: neither can fail on a valid range, and neither loses data.
func release(data []byte) { _ = unix.Madvise(data, unix.MADV_DONTNEED) }
func unmap(data []byte)   { _ = unix.Munmap(data) }
