// Faults inside kernels.

#include <cstdio>

#include "rig.h"

namespace {

auto kernel(const char* name) {
  return [=](Rig& r) { return r.run(name); };
}

auto stale(const char* name) {
  return [=](Rig& r) {
    OK(r.run(name, {2, 1, 16}));
    return right_if(r.host[0] == 7 && r.host[1] == 7);
  };
}

auto overrun(const char* name) {
  return [=](Rig& r) {
    OK(r.run(name, {1, 1, 16}));
    printf("faults.cu:%u", r.host[0]);
    return CUDA_SUCCESS;
  };
}

// Expects 128 threads to run in order.
auto in_order(Rig::Shape shape) {
  return [=](Rig& r) {
    r.reopen("SEED", r.faulty ? "1" : "0");
    OK(cuMemsetD8Async(r.device, 0, 4, r.stream));
    OK(r.run("take_tickets", shape));
    CHECK(r.host[0] == 128);
    bool ordered = true;
    for (unsigned i = 0; i < 128; ++i) ordered &= r.host[1 + i] == i;
    return right_if(ordered);
  };
}

constexpr CUresult kDiverged = CUDA_ERROR_ILLEGAL_INSTRUCTION;

const Cases cases = {
    {"misaligned float4", CUDA_ERROR_MISALIGNED_ADDRESS, "faults.cu:", kernel("load_float4")},
    {"misaligned copy of a uint2", CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned access",
     kernel("copy_uint2")},
    {"misaligned store of a float4", CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned access",
     kernel("store_float4")},
    {"exit before a barrier", kDiverged, "thread 5 has exited", kernel("exit_before_barrier")},
    {"two different barriers", kDiverged, "but others are at", kernel("two_barriers")},
    {"exited lanes in a mask", kDiverged, "thread 0 has exited", kernel("exited_lanes")},
    {"unequal masks", kDiverged, "thread 1 is in __syncwarp(0x3)", kernel("unequal_masks")},
    {"mask without the caller", kDiverged, "its own lane 1", kernel("mask_without_caller")},
    {"mask without the source", kDiverged, "its source, lane 0", kernel("mask_without_source")},
    {"shuffle of an odd width", kDiverged, "width 5", kernel("odd_width")},
    {"mask beyond the block", kDiverged, "thread 124 does not exist",
     [](Rig& r) {
       r.reopen("SEED", "2");
       const CUresult result = r.run("exchange", {1, r.faulty ? 124u : 128u});
       for (unsigned i = 0; i < 128 && !r.faulty; ++i) {
         const unsigned* got = r.host + 4 * i;
         CHECK(got[0] == i / 8 * 8 + 3 && got[1] == (i ^ 5) && got[2] == (i % 8 < 2 ? i : i - 2));
         CHECK(got[3] == 0xaau << (i & 24));
       }
       return result;
     }},
    {"missing barrier", kWrongResult, nullptr,
     [](Rig& r) {
       const auto passes = [&] {
         OK(r.run("pass_along"));
         bool right = true;
         for (unsigned i = 1; i < 128; ++i) right &= r.host[i] == i - 1;
         return right;
       };
       CHECK(passes());
       r.reopen("SEED", "1");
       return right_if(passes());
     }},
    {"relying on the order of threads", kWrongResult, nullptr, in_order({1, 128})},
    {"relying on the order of blocks", kWrongResult, nullptr, in_order({128, 1})},
    {"unset static shared memory", kWrongResult, nullptr, stale("stale_static")},
    {"unset dynamic shared memory", kWrongResult, nullptr, stale("stale_dynamic")},
    {"a fault is sticky until the context is released", kDiverged, "divergent barrier",
     [](Rig& r) {
       const CUresult first = r.run("exit_before_barrier");
       size_t free, total;
       CHECK(cuMemGetInfo(&free, &total) == first && cuStreamSynchronize(r.stream) == first);
       OK(r.close());
       r.open();
       OK(r.run("exchange"));
       return first;
     }},
    {"overrun of device memory", kSanitizerReport, nullptr, overrun("overrun_device")},
    {"overrun of static shared memory", kSanitizerReport, nullptr, overrun("overrun_static")},
    {"overrun of dynamic shared memory", kSanitizerReport, nullptr, overrun("overrun_dynamic")},
    {"overrun of pinned memory", kSanitizerReport, nullptr,
     [](Rig& r) {
       printf("kernel_cases.cc:%u", r.host[Rig::kWords - 1 + r.faulty] = __LINE__);
       return CUDA_SUCCESS;
     }},
};

}  // namespace
