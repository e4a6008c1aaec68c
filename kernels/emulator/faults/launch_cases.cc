// Faults in modules and launches.

#include "rig.h"

namespace {

auto shape(Rig::Shape right, Rig::Shape wrong) {
  return [=](Rig& r) {
    const CUresult result = r.launch("odd_width", 0, r.faulty ? wrong : right);
    OK(r.fetch());
    return result;
  };
}

auto edited_ptx(std::string from, std::string to) {
  return [=](Rig& r) {
    if (r.faulty) r.ptx.replace(r.ptx.find(from), from.size(), to);
    CUmodule module;
    return cuModuleLoadDataEx(&module, r.ptx.c_str(), 0, nullptr, nullptr);
  };
}

constexpr CUresult kInvalid = CUDA_ERROR_INVALID_VALUE;
constexpr auto kMaxDynamic = CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES;

const Cases cases = {
    {"no blocks", kInvalid, "0 blocks", shape({1, 32}, {0, 32})},
    {"too many blocks", kInvalid, "2147483648 blocks", shape({9, 32}, {1u << 31, 32})},
    {"no threads", kInvalid, "0 threads", shape({1, 32}, {1, 0})},
    {"too many threads", kInvalid, "outside 1 to 1024", shape({1, 128}, {1, 1025})},
    {"threads beyond the launch bounds", kInvalid, "__launch_bounds__", shape({1, 128}, {1, 129})},
    {"over 48 KB of shared memory", kInvalid, "49153 bytes", shape({1, 32, 49152}, {1, 32, 49153})},
    {"over 48 KB with the static arrays", kInvalid, "outside 0 to 48128",
     [](Rig& r) { return r.launch("stale_static", 0, {1, 1, 48128u + r.faulty}); }},
    {"shared memory not raised", kInvalid, "65536 bytes",
     [](Rig& r) {
       if (!r.faulty) OK(cuFuncSetAttribute(r.function("fill"), kMaxDynamic, 65536));
       return r.launch("fill", 0, {1, 1, 65536});
     }},
    {"shared memory raised past 64 KB", kInvalid, "512 static",
     [](Rig& r) {
       return cuFuncSetAttribute(r.function("pass_along"), kMaxDynamic, 65536 - 512 + r.faulty);
     }},
    {"host pointer as an argument", kInvalid, "argument 0",
     [](Rig& r) {
       return r.launch("two_barriers", 0, {}, r.faulty ? reinterpret_cast<CUdeviceptr>(r.host) : 0);
     }},
    {"freed pointer as an argument", kInvalid, "is not device memory",
     [](Rig& r) {
       CUdeviceptr other;
       OK(cuMemAlloc(&other, 4));
       OK(cuMemFree(other));
       return r.launch("fill", 0, {}, r.faulty ? other : r.device + 16);
     }},
    {"PTX with another entry point", CUDA_ERROR_INVALID_PTX, "has spill",
     edited_ptx(".entry fill", ".entry spill")},
    {"a kernel that only another module has", CUDA_ERROR_NOT_FOUND, "no kernel fill",
     [](Rig& r) {
       CUmodule part;
       CUfunction function;
       OK(cuModuleLoadData(&part, r.ptx.replace(r.ptx.find(".entry fill"), 6, ".func").c_str()));
       OK(cuModuleGetFunction(&function, r.module, "fill"));
       return cuModuleGetFunction(&function, part, r.faulty ? "fill" : "exchange");
     }},
    {"another device's pointer as an argument", kInvalid, "is not device memory of device 0",
     [](Rig& r) {
       r.reopen("DEVICES", "2");
       CUcontext second;
       CUdeviceptr other;
       int current, owner;
       OK(cuDevicePrimaryCtxRetain(&second, 1));
       OK(cuCtxPushCurrent(second));
       OK(cuCtxGetDevice(&current));
       OK(cuMemAlloc(&other, Rig::kBytes));
       OK(cuCtxPopCurrent(nullptr));
       OK(cuPointerGetAttribute(&owner, CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL, other + 9));
       CHECK(current == 1 && owner == 1);
       return r.launch("fill", 0, {}, r.faulty ? other : r.device);
     }},
    {"PTX with another parameter count", CUDA_ERROR_INVALID_PTX, "fill has 3 parameters",
     edited_ptx(".entry fill(", ".entry fill(.param .u64 more,")},
    {"an image that is not PTX", CUDA_ERROR_INVALID_IMAGE, "not complete PTX",
     edited_ptx(".target", "")},
    {"unloading a module that queued work uses", CUDA_ERROR_ILLEGAL_STATE, "in use by fill",
     [](Rig& r) {
       OK(r.launch("fill", 0, {}));
       if (!r.faulty) OK(r.fetch());
       const CUresult result = cuModuleUnload(r.module);
       OK(cuModuleLoadData(&r.module, r.ptx.c_str()));
       return result;
     }},
};

}  // namespace
