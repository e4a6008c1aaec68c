#pragma once

#include <cstdlib>

namespace emulator {

// Of device and pinned memory.
constexpr size_t kAlignment = 256;

// Makes memory read as NaN in every floating-point type, and as an integer that is large but
// neither 0 nor all ones.
__attribute__((no_sanitize("address"))) inline void poison(void* memory, size_t size) {
  for (size_t i = 0; i < size / 2; ++i) static_cast<unsigned short*>(memory)[i] = 0x7ff5;
  if (size % 2 != 0) static_cast<unsigned char*>(memory)[size - 1] = 0xf5;
}

// Returns exactly size bytes, so that AddressSanitizer sees any overrun, or null.
inline void* allocate_poisoned(size_t size, size_t alignment) {
  void* memory;
  if (posix_memalign(&memory, alignment, size) != 0) return nullptr;
  poison(memory, size);
  return memory;
}

}  // namespace emulator
