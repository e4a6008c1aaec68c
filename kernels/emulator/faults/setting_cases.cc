// Failures that the settings bring about.

#include <unistd.h>

#include <cstdlib>
#include <fstream>
#include <iterator>

#include "rig.h"

namespace {

CUresult query_memory() {
  size_t free, total;
  return cuMemGetInfo(&free, &total);
}

// Reads a word of an allocation between guard pages.
auto guarded(size_t words, long long inside, long long outside) {
  return [=](Rig& r) {
    r.reopen("GUARD", "1");
    OK(cuMemFree(r.device));
    OK(cuMemAlloc(&r.device, 4 * words));
    OK(r.launch("load_word", r.faulty ? outside : inside, {}));
    return cuStreamSynchronize(r.stream);
  };
}

const Cases cases = {
    {"reading past guarded memory", CUDA_ERROR_ILLEGAL_ADDRESS, "out of bounds",
     guarded(64, 63, 64)},
    {"reading before guarded memory", CUDA_ERROR_ILLEGAL_ADDRESS, "out of bounds",
     guarded(1024, 0, -1)},
    {"a host read of device memory", kCrash, "the host read or wrote device memory",
     [](Rig& r) {
       r.reopen("PROTECT", "1");
       OK(r.launch("fill", 7, {}));
       OK(r.fetch());
       return right_if(*(r.faulty ? reinterpret_cast<unsigned*>(r.device) : r.host) == 7);
     }},
    {"a host write to device memory", kCrash, "the host read or wrote device memory",
     [](Rig& r) {
       r.reopen("PROTECT", r.faulty ? "1" : "0");
       *reinterpret_cast<unsigned*>(r.device) = 7;
       OK(r.fetch());
       return right_if(r.host[0] == 7);
     }},
    {"corruption of one kernel", kWrongResult, "injected 128 wrong words into fill",
     [](Rig& r) {
       r.reopen("CORRUPT", r.faulty ? "fi" : "ill");
       OK(r.launch("fill", 7, {}));
       OK(r.fetch());
       CHECK(r.host[127] == 7u - r.faulty && r.host[128] == 0x7ff57ff5);
       return right_if(r.host[0] == 7);
     }},
    {"no device", CUDA_ERROR_NO_DEVICE, nullptr,
     [](Rig& r) {
       OK(r.close());
       setenv("GPUCAL_EMU_DEVICES", r.faulty ? "0" : "2", 1);
       int count;
       OK(cuDeviceGetCount(&count));
       CHECK(count == (r.faulty ? 0 : 2));
       const CUresult result = cuInit(0);
       unsetenv("GPUCAL_EMU_DEVICES");
       r.open();
       return result;
     }},
    {"less memory than is claimed free", CUDA_ERROR_OUT_OF_MEMORY, nullptr,
     [](Rig& r) {
       r.reopen("MEMORY", std::to_string(Rig::kBytes + 100));
       if (r.faulty) r.reopen("FREE", "101");
       size_t free, total;
       OK(cuMemGetInfo(&free, &total));
       CHECK(free == 100u + r.faulty);
       CUdeviceptr rest = 0;
       const CUresult result = cuMemAlloc(&rest, free);
       OK(cuMemFree(rest));
       return result;
     }},
    {"too little pinned memory", CUDA_ERROR_OUT_OF_MEMORY, nullptr,
     [](Rig& r) {
       r.reopen("PINNED", std::to_string(Rig::kBytes + 100));
       void* rest = nullptr;
       const CUresult result = cuMemHostAlloc(&rest, 100 + r.faulty, 0);
       OK(cuMemFreeHost(rest));
       return result;
     }},
    {"a device older than the PTX", CUDA_ERROR_INVALID_PTX, nullptr,
     [](Rig& r) {
       OK(r.close());
       setenv("GPUCAL_EMU_CAPABILITY", r.faulty ? "61" : "90", 1);
       int major;
       OK(cuDeviceGetAttribute(&major, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, 0));
       CHECK(major == (r.faulty ? 6 : 9));
       OK(cuDevicePrimaryCtxRetain(&r.context, 0));
       OK(cuCtxSetCurrent(r.context));
       const CUresult result = cuModuleLoadData(&r.module, r.ptx.c_str());
       OK(cuDevicePrimaryCtxRelease(0));
       unsetenv("GPUCAL_EMU_CAPABILITY");
       r.open();
       return result;
     }},
    {"injection into one call", CUDA_ERROR_OUT_OF_MEMORY, "injected error 2 into cuMemGetInfo",
     [](Rig& r) {
       r.reopen("FAIL", r.faulty ? "cuMemGetInfo:2:2" : "cuMemGetInfo:4:2");
       OK(query_memory());
       r.reopen("SEED", "0");  // The count starts again.
       OK(query_memory());
       const CUresult result = query_memory();
       OK(query_memory());
       return result;
     }},
    {"injection into any call", CUDA_ERROR_UNKNOWN, "injected error 999 into cuMemGetInfo (call 7)",
     [](Rig& r) {
       r.reopen("FAIL", r.faulty ? "*:7" : "*:99");
       return query_memory();
     }},
    {"injection into all later calls", CUDA_ERROR_UNKNOWN, "injected",
     [](Rig& r) {
       r.reopen("FAIL", r.faulty ? "cuMemGetInfo:1+" : "cuMemGetInfo:4+");
       const CUresult result = query_memory();
       CHECK(query_memory() == result && query_memory() == result);
       return result;
     },
     3},
    {"a failed wait loses its work, and a failed release leaks nothing", CUDA_ERROR_UNKNOWN,
     "injected",
     [](Rig& r) {
       r.reopen("FAIL", r.faulty ? "*:9+" : "*:99+");
       OK(cuMemsetD32Async(r.device, 7, Rig::kWords, r.stream));
       const CUresult result = r.fetch();
       CHECK((r.host[0] == 7) == !r.faulty);
       r.reopen("FAIL", "");
       CHECK(gpucal_emu_violations() == 0);
       return result;
     },
     7},
    {"the log has calls and violations", CUDA_ERROR_INVALID_VALUE, "0 blocks",
     [](Rig& r) {
       char path[] = P_tmpdir "/gpucal-emulator-XXXXXX";
       CHECK(close(mkstemp(path)) == 0);
       r.reopen("LOG", path);
       const CUresult result = r.launch("fill", 0, {r.faulty ? 0u : 1u});
       r.reopen("LOG", "");
       std::ifstream file(path);
       const std::string log(std::istreambuf_iterator<char>(file), {});
       unlink(path);
       CHECK(log.find("\ncuLaunchKernel stream=1 kernel=fill blocks=") != log.npos);
       CHECK((log.find("\nviolation cuLaunchKernel: fill") != log.npos) == r.faulty);
       return result;
     }},
};

}  // namespace
