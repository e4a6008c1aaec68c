// The driver API: modules and their functions.

#include <algorithm>
#include <cstdio>
#include <span>

#include "call.h"
#include "grid.h"
#include "ptx.h"

using namespace emulator;

namespace {

const std::span<const Kernel> kernels(kKernels, kKernelCount);

void check_against_kernels(const Ptx& ptx) {
  if (ptx.target == 0) throw Violation(CUDA_ERROR_INVALID_IMAGE, "the image is not complete PTX");
  for (const auto& [name, entry] : ptx.entries) {
    const auto kernel = std::ranges::find(kernels, name, &Kernel::name);
    if (kernel == kernels.end()) {
      throw Violation(CUDA_ERROR_INVALID_PTX, "the PTX has {}, which was not compiled in", name);
    }
    if (entry.parameters != kernel->parameters) {
      throw Violation(CUDA_ERROR_INVALID_PTX,
                      "{} has {} parameters in the PTX but {} in the source", name,
                      entry.parameters, kernel->parameters);
    }
    if (entry.static_shared_bytes > kDefaultSharedBytes) {
      throw Violation(CUDA_ERROR_INVALID_PTX, "{} has {} bytes of static shared memory, above {}",
                      name, entry.static_shared_bytes, kDefaultSharedBytes);
    }
  }
}

CUresult load(Context& context, CUmodule* handle, const void* image, std::span<char> error_log) {
  if (image == nullptr) throw Violation(CUDA_ERROR_INVALID_VALUE, "null image");
  const Ptx ptx = parse_ptx(static_cast<const char*>(image));
  check_against_kernels(ptx);
  if (ptx.target > settings.capability) {
    snprintf(error_log.data(), error_log.size(), "PTX for sm_%d cannot run on sm_%d", ptx.target,
             settings.capability);
    return CUDA_ERROR_INVALID_PTX;
  }
  const Id id = new_id();
  output(handle) = reinterpret_cast<CUmodule>(id);
  Module& module = context.modules[id];
  for (const Kernel& kernel : kernels) {
    if (!ptx.entries.contains(kernel.name)) continue;
    const PtxEntry& entry = ptx.entries.at(kernel.name);
    context.functions[module.functions[kernel.name] = new_id()] = {
        .kernel = &kernel,
        .module = &module,
        .max_threads = entry.max_threads != 0 ? entry.max_threads : kMaxThreads,
        .static_shared_bytes = entry.static_shared_bytes,
        .max_dynamic_shared_bytes = kDefaultSharedBytes - entry.static_shared_bytes,
    };
  }
  return CUDA_SUCCESS;
}

}  // namespace

CUresult cuModuleLoadData(CUmodule* handle, const void* image) {
  return call(__func__, kInContext, [&](Call& c) { return load(*c.context, handle, image, {}); });
}

CUresult cuModuleLoadDataEx(CUmodule* handle, const void* image, unsigned count,
                            CUjit_option* options, void** values) {
  return call(__func__, kInContext, [&](Call& c) {
    const auto empty_log = [&](CUjit_option buffer_option, CUjit_option size_option) {
      char* buffer = nullptr;
      unsigned size = 0;
      for (unsigned i = 0; i < count; ++i) {
        if (options[i] == buffer_option) buffer = static_cast<char*>(values[i]);
        if (options[i] == size_option) size = reinterpret_cast<uintptr_t>(values[i]);
      }
      if (buffer == nullptr || size == 0) return std::span<char>();
      buffer[0] = '\0';
      return std::span<char>(buffer, size);
    };
    empty_log(CU_JIT_INFO_LOG_BUFFER, CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES);
    return load(*c.context, handle, image,
                empty_log(CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES));
  });
}

CUresult cuModuleUnload(CUmodule handle) {
  return call(__func__, kInContext | kReleases, [&](Call& c) {
    const Module& module = look_up(c.context->modules, handle, "module");
    const std::optional<Violation> in_use = c.context->finish_users(&module);
    for (const auto& [name, id] : module.functions) c.context->functions.erase(id);
    c.context->modules.erase(reinterpret_cast<Id>(handle));
    if (in_use) throw *in_use;
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule handle, const char* name) {
  return call(__func__, kInContext, [&](Call& c) {
    const Module& module = look_up(c.context->modules, handle, "module");
    if (name == nullptr) throw Violation(CUDA_ERROR_INVALID_VALUE, "null name");
    c.note("kernel", name);
    const auto found = module.functions.find(name);
    if (found == module.functions.end())
      throw Violation(CUDA_ERROR_NOT_FOUND, "no kernel {}", name);
    output(function) = reinterpret_cast<CUfunction>(found->second);
    return CUDA_SUCCESS;
  });
}

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute attribute, CUfunction handle) {
  return call(__func__, kInContext, [&](Call& c) {
    const Function& function = look_up(c.context->functions, handle, "function");
    c.note("kernel", function.kernel->name);
    switch (attribute) {
      case CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK:
        output(value) = function.max_threads;
        return CUDA_SUCCESS;
      case CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES:
        output(value) = function.static_shared_bytes;
        return CUDA_SUCCESS;
      case CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES:
        output(value) = function.max_dynamic_shared_bytes;
        return CUDA_SUCCESS;
      default:
        throw Violation(CUDA_ERROR_NOT_SUPPORTED, "attribute {} is not emulated",
                        static_cast<int>(attribute));
    }
  });
}

CUresult cuFuncSetAttribute(CUfunction handle, CUfunction_attribute attribute, int value) {
  return call(__func__, kInContext, [&](Call& c) {
    Function& function = look_up(c.context->functions, handle, "function");
    c.note("kernel", function.kernel->name);
    if (attribute == CU_FUNC_ATTRIBUTE_PREFERRED_SHARED_MEMORY_CARVEOUT) return CUDA_SUCCESS;
    if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES) {
      throw Violation(CUDA_ERROR_NOT_SUPPORTED, "attribute {} is not emulated",
                      static_cast<int>(attribute));
    }
    if (static_cast<unsigned>(value) > kMaxSharedBytes - function.static_shared_bytes) {
      throw Violation(CUDA_ERROR_INVALID_VALUE,
                      "{}: {} dynamic and {} static bytes of shared memory exceed the device's {}",
                      function.kernel->name, value, function.static_shared_bytes, kMaxSharedBytes);
    }
    function.max_dynamic_shared_bytes = value;
    return CUDA_SUCCESS;
  });
}
