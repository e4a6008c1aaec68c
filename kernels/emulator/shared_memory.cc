#include "shared_memory.h"

#include <algorithm>
#include <vector>

#include "poison.h"
#include "range.h"

namespace emulator {

// The record that the compiler emits for each variable under -femulated-tls.
struct SharedArray {
  size_t size, alignment;
  void* address;
  const void* initial_value;
};

SharedArray dynamic_shared asm("__emutls_v.dynamic_shared") = {0, 16, nullptr, nullptr};

namespace {

std::vector<SharedArray*> in_use;

__attribute__((noinline)) void* allocate(SharedArray* array) {
  in_use.push_back(array);
  array->address = allocate_poisoned(array->size, std::max(array->alignment, sizeof(void*)));
  return array->address;
}

}  // namespace

void reset_shared_memory(size_t dynamic_bytes) {
  for (SharedArray* array : in_use) {
    free(array->address);
    array->address = nullptr;
  }
  in_use.clear();
  dynamic_shared.size = dynamic_bytes;
}

bool is_shared_memory(uintptr_t address, size_t size) {
  return std::ranges::any_of(in_use, [=](const SharedArray* array) {
    return Range{reinterpret_cast<uintptr_t>(array->address), array->size}.holds(address, size);
  });
}

extern "C" void* __emutls_get_address(SharedArray* array) {
  return array->address != nullptr ? array->address : allocate(array);
}

}  // namespace emulator
