// The driver API: allocations, copies and fills. A device address is a host address in disguise.

#include <algorithm>
#include <cstring>

#include "call.h"
#include "guard.h"
#include "poison.h"

using namespace emulator;

namespace {

// Returns 0 if the host has no memory left.
uintptr_t allocate(Allocations& allocations, size_t size, bool guarded) {
  if (size == 0) throw Violation(CUDA_ERROR_INVALID_VALUE, "allocation of 0 bytes");
  void* memory = guarded ? allocate_guarded(size) : allocate_poisoned(size, kAlignment);
  const auto address = reinterpret_cast<uintptr_t>(memory);
  if (memory != nullptr) allocations[address] = {{memory, {guarded ? size : 0}}, size};
  return address;
}

CUresult release(Call& c, Allocations& allocations, uintptr_t address) {
  const auto found = allocations.find(address);
  if (found == allocations.end()) {
    throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is not the start of an allocation", Hex{address});
  }
  c.note("bytes", found->second.size);
  c.note("device", ordinal(*c.context));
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
                    address - part->range().start, kind, part->size);
  }
  throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is not {} memory", Hex{address}, kind);
}

enum class Toward { kDevice, kHost };

// The rows of a copy, on one side.
struct Rows {
  uintptr_t start;
  size_t pitch = 0;

  Rows(CUdeviceptr start, size_t pitch = 0) : start(start), pitch(pitch) {}
  Rows(const void* start, size_t pitch = 0) : Rows(reinterpret_cast<uintptr_t>(start), pitch) {}

  char* row(size_t index) const { return reinterpret_cast<char*>(start + index * pitch); }
};

struct Copy {
  Toward toward;
  Rows to, from;
  size_t width, height = 1;

  // From the start of the first row to the end of the last, or SIZE_MAX if that overflows.
  size_t extent(const Rows& rows) const {
    return std::min<unsigned __int128>(
        static_cast<unsigned __int128>(height - 1) * rows.pitch + width, SIZE_MAX);
  }
};

enum class HostMemory { kPinned, kAny };

void enqueue(Call& c, Stream& stream, const Copy& copy, HostMemory allowed) {
  const bool upload = copy.toward == Toward::kDevice;
  c.note("bytes", copy.width * copy.height);
  c.note("direction", upload ? "HtoD" : "DtoH");
  if (copy.width == 0 || copy.height == 0) return;
  const Rows &device = upload ? copy.to : copy.from, &host = upload ? copy.from : copy.to;
  std::vector<const void*> uses = {
      holder(c.context->device, "device", device.row(0), copy.extent(device))};
  if (allowed == HostMemory::kPinned || find_allocation(c.context->pinned, host.start, 1)) {
    uses.push_back(holder(c.context->pinned, "pinned", host.row(0), copy.extent(host)));
  } else if (host.start == 0 || find_allocation(c.context->device, host.start, 1)) {
    throw Violation(CUDA_ERROR_INVALID_VALUE, "{} is not host memory", Hex{host.start});
  }
  stream.queue.push_back({"a copy", uses, [copy] {
                            for (size_t i = 0; i < copy.height; ++i) {
                              memcpy(copy.to.row(i), copy.from.row(i), copy.width);
                            }
                            return std::nullopt;
                          }});
}

CUresult copy_later(const char* name, const Copy& copy, CUstream handle) {
  return call(name, kInContext, [&](Call& c) {
    enqueue(c, c.stream(handle), copy, HostMemory::kPinned);
    return CUDA_SUCCESS;
  });
}

CUresult copy_now(const char* name, const Copy& copy) {
  return call(name, kInContext, [&](Call& c) {
    Stream& stream = c.stream(nullptr);
    enqueue(c, stream, copy, HostMemory::kAny);
    return c.context->drain(stream);
  });
}

// One side of a CUDA_MEMCPY2D.
Rows rows_at(const char* side, Rows base, size_t x, size_t y, size_t width) {
  if (base.pitch > kMaxPitch) {
    throw Violation(CUDA_ERROR_INVALID_VALUE, "{}Pitch {} is above the device's {}", side,
                    base.pitch, kMaxPitch);
  }
  if (x > base.pitch || width > base.pitch - x) {
    throw Violation(CUDA_ERROR_INVALID_VALUE,
                    "{}Pitch {} is less than the width {} plus the offset {}", side, base.pitch,
                    width, x);
  }
  return {base.row(y) + x, base.pitch};
}

Copy read_copy(const CUDA_MEMCPY2D& p) {
  const bool upload =
      p.srcMemoryType == CU_MEMORYTYPE_HOST && p.dstMemoryType == CU_MEMORYTYPE_DEVICE;
  if (!upload &&
      (p.srcMemoryType != CU_MEMORYTYPE_DEVICE || p.dstMemoryType != CU_MEMORYTYPE_HOST)) {
    throw Violation(CUDA_ERROR_NOT_SUPPORTED, "only copies between host and device are emulated");
  }
  const Rows to = upload ? Rows(p.dstDevice, p.dstPitch) : Rows(p.dstHost, p.dstPitch);
  const Rows from = upload ? Rows(p.srcHost, p.srcPitch) : Rows(p.srcDevice, p.srcPitch);
  return {upload ? Toward::kDevice : Toward::kHost,
          rows_at("dst", to, p.dstXInBytes, p.dstY, p.WidthInBytes),
          rows_at("src", from, p.srcXInBytes, p.srcY, p.WidthInBytes), p.WidthInBytes, p.Height};
}

size_t pinned_bytes() {
  size_t total = 0;
  for (const Context& context : driver.contexts) {
    for (const auto& [address, allocation] : context.pinned) total += allocation.size;
  }
  return total;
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
    c.note("device", ordinal(*c.context));
    CUdeviceptr& result = output(address);
    if (size > settings.memory - c.context->allocated) return CUDA_ERROR_OUT_OF_MEMORY;
    result = allocate(c.context->device, size, settings.guard || settings.protect);
    if (result == 0) return CUDA_ERROR_OUT_OF_MEMORY;
    if (settings.protect) set_accessible({result, size}, false);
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
    c.note("device", ordinal(*c.context));
    void*& result = output(pointer);
    if (size > settings.pinned - pinned_bytes()) return CUDA_ERROR_OUT_OF_MEMORY;
    result = reinterpret_cast<void*>(allocate(c.context->pinned, size, false));
    return result != nullptr ? CUDA_SUCCESS : CUDA_ERROR_OUT_OF_MEMORY;
  });
}

CUresult cuMemFreeHost(void* pointer) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    const auto address = reinterpret_cast<uintptr_t>(pointer);
    return address == 0 ? CUDA_SUCCESS : release(c, c.context->pinned, address);
  });
}

// Asking about a pointer that the driver does not know is an error, but breaks no rule.
CUresult cuPointerGetAttribute(void* value, CUpointer_attribute attribute, CUdeviceptr address) {
  return call(__func__, kPlain, [&](Call&) {
    for (const Context& context : driver.contexts) {
      const bool on_device = find_allocation(context.device, address, 1) != nullptr;
      if (!on_device && find_allocation(context.pinned, address, 1) == nullptr) continue;
      switch (attribute) {
        case CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL:
          output(static_cast<int*>(value)) = ordinal(context);
          return CUDA_SUCCESS;
        case CU_POINTER_ATTRIBUTE_MEMORY_TYPE:
          output(static_cast<unsigned*>(value)) =
              on_device ? CU_MEMORYTYPE_DEVICE : CU_MEMORYTYPE_HOST;
          return CUDA_SUCCESS;
        case CU_POINTER_ATTRIBUTE_CONTEXT:
          output(static_cast<const void**>(value)) = &context;
          return CUDA_SUCCESS;
        default:
          throw Violation(CUDA_ERROR_NOT_SUPPORTED, "attribute {} is not emulated",
                          static_cast<int>(attribute));
      }
    }
    return CUDA_ERROR_INVALID_VALUE;
  });
}

CUresult cuMemGetAddressRange(CUdeviceptr* base, size_t* size, CUdeviceptr address) {
  return call(__func__, kInContext, [&](Call& c) {
    const Allocation* allocation = find_allocation(c.context->device, address, 1);
    if (allocation == nullptr) return CUDA_ERROR_NOT_FOUND;
    if (base != nullptr) *base = allocation->range().start;
    if (size != nullptr) *size = allocation->size;
    return CUDA_SUCCESS;
  });
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t size) {
  return copy_now(__func__, {Toward::kDevice, to, from, size});
}

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t size) {
  return copy_now(__func__, {Toward::kHost, to, from, size});
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t size, CUstream stream) {
  return copy_later(__func__, {Toward::kDevice, to, from, size}, stream);
}

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t size, CUstream stream) {
  return copy_later(__func__, {Toward::kHost, to, from, size}, stream);
}

CUresult cuMemcpy2DAsync(const CUDA_MEMCPY2D* copy, CUstream handle) {
  return call(__func__, kInContext, [&](Call& c) {
    Stream& stream = c.stream(handle);
    if (copy == nullptr) throw Violation(CUDA_ERROR_INVALID_VALUE, "null description of the copy");
    enqueue(c, stream, read_copy(*copy), HostMemory::kPinned);
    return CUDA_SUCCESS;
  });
}

CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}

CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}
