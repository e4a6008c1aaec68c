package mapped

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// PreferHugePages asks for large pages behind fresh memory, which then takes far fewer faults to
// fill. It does nothing unless there are at least worthwhile bytes, which must be more than a page.
func PreferHugePages(memory []byte, worthwhile int) {
	if len(memory) < worthwhile {
		return
	}
	page := os.Getpagesize()
	memory = memory[-uintptr(unsafe.Pointer(&memory[0]))%uintptr(page):]
	_ = unix.Madvise(memory[:len(memory)/page*page], unix.MADV_HUGEPAGE) // It is only a hint.
}
