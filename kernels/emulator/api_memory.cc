// The driver API: allocations, copies and fills. A device address is a host address in disguise.

#include <algorithm>
#include <cstring>

#include "call.h"
#include "poison.h"

using namespace emulator;

namespace {

// Returns 0 if the host has no memory left.
uintptr_t allocate(Allocations& allocations, size_t size) {
  if (size == 0) throw Violation(CUDA_ERROR_INVALID_VALUE, "allocation of 0 bytes");
  void* memory = allocate_poisoned(size, 256);
  const auto address = reinterpret_cast<uintptr_t>(memory);
  if (memory != nullptr) allocations[address] = {{memory, {}}, size};
  return address;
}

CUresult release(Call& c, Allocations& allocations, uintptr_t address) {
  const auto found = allocations.find(address);
  if (found == allocations.end()) {
    throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is not the start of an allocation", Hex{address});
  }
  c.note("bytes", found->second.size);
  const std::optional<Violation> in_use = c.context->finish_users(&found->second);
  if (&allocations == &c.context->device) c.context->allocated -= found->second.size;
  allocations.erase(found);
  if (in_use) throw *in_use;
  return CUDA_SUCCESS;
}

const Allocation* holder(const Allocations& allocations, const char* kind, const void* pointer,
                         size_t size) {
  const auto address = reinterpret_cast<uintptr_t>(pointer);
  if (const Allocation* whole = find_allocation(allocations, address, size)) return whole;
  if (const Allocation* part = find_allocation(allocations, address, 0)) {
    throw Violation(CUDA_ERROR_INVALID_VALUE,
                    "out of range: {} bytes at offset {} of a {} allocation of {}", size,
                    address - reinterpret_cast<uintptr_t>(part->memory.get()), kind, part->size);
  }
  throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is not {} memory", Hex{address}, kind);
}

enum class Toward { kDevice, kHost };

CUresult copy(const char* name, Toward toward, void* to, const void* from, size_t size,
              CUstream handle) {
  return call(name, kInContext, [&](Call& c) {
    Stream& stream = c.stream(handle);
    c.note("bytes", size);
    if (size == 0) return CUDA_SUCCESS;
    const bool upload = toward == Toward::kDevice;
    const Allocation* device = holder(c.context->device, "device", upload ? to : from, size);
    const Allocation* pinned = holder(c.context->pinned, "pinned", upload ? from : to, size);
    stream.queue.push_back({"a copy", {device, pinned}, [=] {
                              memcpy(to, from, size);
                              return std::nullopt;
                            }});
    return CUDA_SUCCESS;
  });
}

template <class T>
CUresult fill(const char* name, CUdeviceptr address, T value, size_t count, CUstream handle) {
  return call(name, kInContext, [&](Call& c) {
    Stream& stream = c.stream(handle);
    const size_t size = std::min(count, SIZE_MAX / sizeof(T)) * sizeof(T);
    c.note("bytes", size);
    if (size == 0) return CUDA_SUCCESS;
    if (address % sizeof(T) != 0) {
      throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is misaligned", Hex{address});
    }
    T* const to = reinterpret_cast<T*>(address);
    stream.queue.push_back({"a fill", {holder(c.context->device, "device", to, size)}, [=] {
                              std::fill_n(to, count, value);
                              return std::nullopt;
                            }});
    return CUDA_SUCCESS;
  });
}

}  // namespace

CUresult cuMemGetInfo(size_t* free, size_t* total) {
  return call(__func__, kInContext, [&](Call& c) {
    output(free) = settings.claimed_free.value_or(settings.memory - c.context->allocated);
    output(total) = settings.memory;
    return CUDA_SUCCESS;
  });
}

CUresult cuMemAlloc(CUdeviceptr* address, size_t size) {
  return call(__func__, kInContext, [&](Call& c) {
    c.note("bytes", size);
    CUdeviceptr& result = output(address);
    if (size > settings.memory - c.context->allocated) return CUDA_ERROR_OUT_OF_MEMORY;
    result = allocate(c.context->device, size);
    if (result == 0) return CUDA_ERROR_OUT_OF_MEMORY;
    c.context->allocated += size;
    return CUDA_SUCCESS;
  });
}

CUresult cuMemFree(CUdeviceptr address) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    return address == 0 ? CUDA_SUCCESS : release(c, c.context->device, address);
  });
}

CUresult cuMemHostAlloc(void** pointer, size_t size, unsigned) {
  return call(__func__, kInContext, [&](Call& c) {
    c.note("bytes", size);
    void*& result = output(pointer);
    result = reinterpret_cast<void*>(allocate(c.context->pinned, size));
    return result != nullptr ? CUDA_SUCCESS : CUDA_ERROR_OUT_OF_MEMORY;
  });
}

CUresult cuMemFreeHost(void* pointer) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    const auto address = reinterpret_cast<uintptr_t>(pointer);
    return address == 0 ? CUDA_SUCCESS : release(c, c.context->pinned, address);
  });
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t size, CUstream stream) {
  return copy(__func__, Toward::kDevice, reinterpret_cast<void*>(to), from, size, stream);
}

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t size, CUstream stream) {
  return copy(__func__, Toward::kHost, to, reinterpret_cast<void*>(from), size, stream);
}

CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}

CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}
