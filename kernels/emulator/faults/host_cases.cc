// Faults in the host's use of memory, streams and contexts.

#include <sys/wait.h>
#include <unistd.h>

#include <thread>
#include <utility>

#include "rig.h"

namespace {

// Frees a buffer that enqueue has put to use, and replaces it.
auto free_device(std::function<CUresult(Rig&)> enqueue) {
  return [=](Rig& r) {
    OK(enqueue(r));
    if (!r.faulty) OK(cuStreamSynchronize(r.stream));
    const CUresult result = cuMemFree(r.device);
    OK(cuMemAlloc(&r.device, Rig::kBytes));
    return result;
  };
}

template <class Handle>
auto leak(CUresult (*create)(Handle*), CUresult (*destroy)(Handle)) {
  return [=](Rig& r) {
    Handle handle;
    OK(create(&handle));
    if (!r.faulty) OK(destroy(handle));
    const CUresult result = r.close();
    r.open();
    return result;
  };
}

// Fetches words 1 and 2 of each row of device memory, in which word i holds i.
CUresult fetch_columns(Rig& r, size_t pitch, size_t rows) {
  for (unsigned i = 0; i < Rig::kWords; ++i) r.host[i] = i;
  OK(cuMemcpyHtoD(r.device, r.host, Rig::kBytes));
  CUDA_MEMCPY2D copy = {};
  copy.srcMemoryType = CU_MEMORYTYPE_DEVICE;
  copy.srcDevice = r.device;
  copy.srcXInBytes = 4;
  copy.srcPitch = pitch;
  copy.dstMemoryType = CU_MEMORYTYPE_HOST;
  copy.dstHost = r.host;
  copy.dstPitch = copy.WidthInBytes = 8;
  copy.Height = rows;
  const CUresult result = cuMemcpy2DAsync(&copy, r.stream);
  OK(cuStreamSynchronize(r.stream));
  for (unsigned i = 0; i < 2 * rows && result == CUDA_SUCCESS; ++i) {
    CHECK(r.host[i] == i / 2 * pitch / 4 + 1 + i % 2);
  }
  return result;
}

constexpr CUresult kInvalid = CUDA_ERROR_INVALID_VALUE, kState = CUDA_ERROR_ILLEGAL_STATE;

const Cases cases = {
    {"reading a result without waiting", kWrongResult, nullptr,
     [](Rig& r) {
       OK(r.launch("fill", 7, {}));
       OK(cuMemcpyDtoHAsync(r.host, r.device, 4, r.stream));
       if (!r.faulty) OK(cuStreamSynchronize(r.stream));
       return right_if(r.host[0] == 7);
     }},
    {"refilling a buffer before its copy", kWrongResult, nullptr,
     [](Rig& r) {
       r.host[0] = 7;
       OK(cuMemcpyHtoDAsync(r.device, r.host, 4, r.stream));
       if (!r.faulty) OK(cuStreamSynchronize(r.stream));
       r.host[0] = 8;
       OK(r.fetch());
       return right_if(r.host[0] == 7);
     }},
    {"relying on another stream", kWrongResult, nullptr,
     [](Rig& r) {
       CUstream other;
       OK(cuStreamCreate(&other, CU_STREAM_NON_BLOCKING));
       OK(cuMemsetD32Async(r.device, 7, 1, other));
       if (!r.faulty) OK(cuStreamSynchronize(other));
       OK(r.fetch());
       OK(cuStreamDestroy(other));
       return right_if(r.host[0] == 7);
     }},
    {"waiting for too early an event", kWrongResult, nullptr,
     [](Rig& r) {
       CUevent event;
       OK(cuEventCreate(&event, 0));
       OK(cuMemsetD32Async(r.device, 7, 1, r.stream));
       OK(cuEventRecord(event, r.stream));
       OK(cuMemcpyDtoHAsync(r.host, r.device, 4, r.stream));
       if (!r.faulty) OK(cuEventRecord(event, r.stream));
       OK(cuEventSynchronize(event));
       OK(cuEventDestroy(event));
       return right_if(r.host[0] == 7);
     }},
    {"timing an event without waiting", CUDA_ERROR_NOT_READY, "nothing waited",
     [](Rig& r) {
       CUevent start, end;
       OK(cuEventCreate(&start, 0));
       OK(cuEventCreate(&end, 0));
       OK(cuEventRecord(start, r.stream));
       OK(r.launch("fill", 7, {}));
       OK(cuEventRecord(end, r.stream));
       OK(cuEventSynchronize(r.faulty ? start : end));
       float milliseconds = 0;
       const CUresult result = cuEventElapsedTime(&milliseconds, start, end);
       CHECK(r.faulty || milliseconds > 0);
       OK(cuEventDestroy(start));
       OK(cuEventDestroy(end));
       return result;
     }},
    {"unset device memory", kWrongResult, nullptr,
     [](Rig& r) {
       if (!r.faulty) OK(cuMemsetD8Async(r.device, 0, Rig::kBytes, r.stream));
       OK(r.fetch());
       return right_if(r.host[Rig::kWords - 1] != 0x7ff57ff5);
     }},
    {"unset pinned memory", kWrongResult, nullptr,
     [](Rig& r) {
       if (!r.faulty) r.host[Rig::kWords - 1] = 0;
       return right_if(r.host[Rig::kWords - 1] != 0x7ff57ff5);
     }},
    {"copy from pageable memory", kInvalid, "is not pinned memory",
     [](Rig& r) {
       static unsigned pageable;
       return cuMemcpyHtoDAsync(r.device, r.faulty ? &pageable : r.host, 4, r.stream);
     }},
    {"copy past device memory", kInvalid, "of a device allocation",
     [](Rig& r) { return cuMemcpyHtoDAsync(r.device + r.faulty, r.host, Rig::kBytes, r.stream); }},
    {"copy past pinned memory", kInvalid, "of a pinned allocation",
     [](Rig& r) { return cuMemcpyDtoHAsync(r.host + r.faulty, r.device, Rig::kBytes, r.stream); }},
    {"fill past device memory", kInvalid, "out of range",
     [](Rig& r) { return cuMemsetD32Async(r.device, 0, Rig::kWords + r.faulty, r.stream); }},
    {"freeing what a kernel uses", kState, "in use by fill",
     free_device([](Rig& r) { return r.launch("fill", 0, {}); })},
    {"freeing what a fill uses", kState, "in use by a fill",
     free_device([](Rig& r) { return cuMemsetD8Async(r.device, 0, 1, r.stream); })},
    {"freeing pinned memory that a copy uses", kState, "in use by a copy",
     [](Rig& r) {
       OK(cuMemcpyHtoDAsync(r.device, r.host, 4, r.stream));
       if (!r.faulty) OK(cuStreamSynchronize(r.stream));
       return cuMemFreeHost(std::exchange(r.host, nullptr));
     }},
    {"freeing twice", kInvalid, "not the start of an allocation",
     [](Rig& r) {
       if (r.faulty) OK(cuMemFree(r.device));
       return cuMemFree(std::exchange(r.device, 0));
     }},
    {"using a destroyed stream", CUDA_ERROR_INVALID_HANDLE, "no such stream",
     [](Rig& r) {
       const CUstream old = r.stream;
       OK(cuStreamDestroy(old));
       OK(cuStreamCreate(&r.stream, 0));
       return cuStreamSynchronize(r.faulty ? old : r.stream);
     }},
    {"a thread without a context", CUDA_ERROR_INVALID_CONTEXT, "no current context",
     [](Rig& r) {
       CUresult result;
       std::thread([&] {
         if (!r.faulty) OK(cuCtxPushCurrent(r.context));
         result = cuStreamSynchronize(r.stream);
         if (!r.faulty) OK(cuCtxPopCurrent(nullptr));
       }).join();
       return result;
     }},
    {"threads that share a buffer", kWrongResult, nullptr,
     [](Rig& r) {
       std::vector<std::thread> threads;
       for (unsigned i = 0; i < 4; ++i) {
         threads.emplace_back([&r, i] {
           Rig own = r;
           OK(cuCtxSetCurrent(r.context));
           OK(cuStreamCreate(&own.stream, CU_STREAM_NON_BLOCKING));
           for (int round = 0; round < 100; ++round) {
             OK(own.launch("fill", i, {}, r.device + (r.faulty ? 0 : 512 * i)));
             OK(cuStreamSynchronize(own.stream));
           }
           OK(cuStreamDestroy(own.stream));
         });
       }
       for (std::thread& thread : threads) thread.join();
       OK(r.fetch());
       bool right = true;
       for (unsigned i = 0; i < Rig::kWords; ++i) right &= r.host[i] == i / 128;
       return right_if(right);
     }},
    {"leaked device memory", kState, "leaked 1 device allocation",
     leak<CUdeviceptr>([](CUdeviceptr* p) { return cuMemAlloc(p, 1); }, cuMemFree)},
    {"leaked pinned memory", kState, "leaked 1 pinned allocation",
     leak<void*>([](void** p) { return cuMemHostAlloc(p, 1, 0); }, cuMemFreeHost)},
    {"leaked stream", kState, "leaked 1 stream",
     leak<CUstream>([](CUstream* s) { return cuStreamCreate(s, 0); }, cuStreamDestroy)},
    {"leaked event", kState, "leaked 1 event",
     leak<CUevent>([](CUevent* e) { return cuEventCreate(e, 0); }, cuEventDestroy)},
    {"not waiting for the default stream", kWrongResult, nullptr,
     [](Rig& r) {
       OK(cuMemsetD32Async(r.device, 7, 1, CU_STREAM_LEGACY));
       if (!r.faulty) OK(cuStreamSynchronize(nullptr));
       OK(r.fetch());
       const bool right = r.host[0] == 7;
       OK(cuStreamSynchronize(CU_STREAM_LEGACY));
       return right_if(right);
     }},
    {"not waiting for the default stream's event", kWrongResult, nullptr,
     [](Rig& r) {
       CUevent event;
       OK(cuEventCreate(&event, 0));
       OK(cuMemsetD32Async(r.device, 7, 1, nullptr));
       OK(cuEventRecord(event, CU_STREAM_LEGACY));
       if (!r.faulty) OK(cuStreamWaitEvent(r.stream, event, 0));
       OK(r.fetch());
       OK(cuStreamSynchronize(nullptr));
       OK(cuEventDestroy(event));
       return right_if(r.host[0] == 7);
     }},
    {"a synchronous copy after a non-blocking stream", kWrongResult, nullptr,
     [](Rig& r) {
       CUstream other;
       unsigned pageable;
       OK(cuStreamCreate(&other, r.faulty ? CU_STREAM_NON_BLOCKING : CU_STREAM_DEFAULT));
       OK(cuMemsetD32Async(r.device, 7, 1, other));
       OK(cuMemcpyDtoH(&pageable, r.device, 4));
       OK(cuStreamDestroy(other));
       return right_if(pageable == 7);
     }},
    {"rows past device memory", kInvalid, "of a device allocation",
     [](Rig& r) { return fetch_columns(r, 20, 102 + r.faulty); }},
    {"rows wider than their pitch", kInvalid, "srcPitch 8 is less",
     [](Rig& r) { return fetch_columns(r, r.faulty ? 8 : 12, 3); }},
    {"too large a pitch", kInvalid, "is above the device's",
     [](Rig& r) { return fetch_columns(r, size_t{INT32_MAX} + r.faulty, 1); }},
    {"asking about the byte past an allocation", CUDA_ERROR_NOT_FOUND, nullptr,
     [](Rig& r) {
       const CUdeviceptr address = r.device + Rig::kBytes - 1 + r.faulty;
       CUdeviceptr base = 0;
       size_t size = 0;
       unsigned type = 0;
       const CUresult known =
           cuPointerGetAttribute(&type, CU_POINTER_ATTRIBUTE_MEMORY_TYPE, address);
       const CUresult result = cuMemGetAddressRange(&base, &size, address);
       CHECK(r.faulty ? known == kInvalid
                      : type == CU_MEMORYTYPE_DEVICE && base == r.device && size == Rig::kBytes);
       return result;
     }},
    {"a call from a forked child", CUDA_ERROR_NOT_INITIALIZED, nullptr,
     [](Rig& r) {
       if (!r.faulty) return cuInit(0);
       if (fork() == 0) _Exit(cuStreamSynchronize(r.stream) == cuInit(0) ? cuInit(0) : 0);
       int status;
       CHECK(wait(&status) > 0);
       return static_cast<CUresult>(WEXITSTATUS(status));
     }},
    {"the last release, but not an exit, with memory held", kState, "leaked",
     [](Rig& r) {
       if (!r.faulty) exit(0);
       const CUresult result = cuDevicePrimaryCtxRelease(0);
       r.open();
       return result;
     }},
    {"a function that is not emulated", CUDA_ERROR_NOT_SUPPORTED, "cuMemsetD16: ",
     [](Rig& r) {
       return r.faulty ? cuMemsetD16(r.device, 0, 1) : cuMemsetD8Async(r.device, 0, 2, r.stream);
     }},
};

}  // namespace
