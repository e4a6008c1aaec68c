// Shared memory. __shared__ is defined as thread_local, the one specifier that suits both a local
// array and an extern one, and kernels are compiled with -femulated-tls. The compiler then asks a
// function for each array's address, and ours hands out a fresh, poisoned allocation per block.
#pragma once

#include <cstddef>
#include <cstdint>

namespace emulator {

// Discards the last block's arrays, and sets the size of the next one's dynamic_shared.
void reset_shared_memory(size_t dynamic_bytes);

// Says whether one of the running block's arrays holds all of the size bytes at address.
bool is_shared_memory(uintptr_t address, size_t size);

}  // namespace emulator
