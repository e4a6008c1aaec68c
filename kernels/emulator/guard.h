// Device memory between guard pages, for GPUCAL_EMU_GUARD and GPUCAL_EMU_PROTECT.
#pragma once

#include "range.h"

namespace emulator {

// Returns poisoned memory aligned to kAlignment, or null. Its size, rounded up to that alignment,
// ends at a guard page, and the page before its first is another.
void* allocate_guarded(size_t size);

// The addresses are never used again, so any later access to them is a fault.
void free_guarded(Range memory);

// Allows or forbids access to memory from allocate_guarded, for all threads.
void set_accessible(Range memory, bool accessible);

}  // namespace emulator
