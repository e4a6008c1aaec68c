#pragma once

#include <cstddef>
#include <cstdint>

namespace emulator {

// A run of bytes.
struct Range {
  uintptr_t start;
  size_t size;

  bool holds(uintptr_t address, size_t bytes) const {
    return address - start <= size && bytes <= size - (address - start);
  }
};

}  // namespace emulator
