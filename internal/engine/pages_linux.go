package engine

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages asks for large pages behind fresh memory, which then takes far fewer faults to fill.
func preferHugePages(memory []byte) {
	const worthwhile = 8 << 20
	if len(memory) < worthwhile {
		return
	}
	page := os.Getpagesize()
	memory = memory[-uintptr(unsafe.Pointer(&memory[0]))%uintptr(page):]
	_ = unix.Madvise(memory[:len(memory)/page*page], unix.MADV_HUGEPAGE) // It is only a hint.
}
