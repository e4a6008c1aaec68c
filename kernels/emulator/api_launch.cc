// The driver API: launches.

#include <cstring>

#include "call.h"
#include "grid.h"

using namespace emulator;

namespace {

void check_limits(const Launch& launch, const Function& function) {
  const auto check = [&](const char* what, unsigned value, unsigned least, unsigned most) {
    if (value >= least && value <= most) return;
    throw Violation(CUDA_ERROR_INVALID_VALUE, "{}: {} {}, outside {} to {}", launch.kernel->name,
                    value, what, least, most);
  };
  check("blocks", launch.blocks, 1, kMaxBlocks);
  check("threads", launch.threads, 1, kMaxThreads);
  check("threads for its __launch_bounds__", launch.threads, 1, function.max_threads);
  check("bytes of dynamic shared memory", launch.dynamic_shared_bytes, 0,
        function.max_dynamic_shared_bytes);
}

std::vector<Argument> copy_arguments(const Kernel& kernel, void** parameters) {
  std::vector<Argument> arguments(kernel.parameters);
  for (unsigned i = 0; i < kernel.parameters; ++i) {
    if (parameters == nullptr || parameters[i] == nullptr) {
      throw Violation(CUDA_ERROR_INVALID_VALUE, "{}: argument {} is missing", kernel.name, i);
    }
    memcpy(&arguments[i], parameters[i], sizeof(Argument));
  }
  return arguments;
}

std::vector<const void*> allocations_used(const Launch& launch, const Context& context) {
  std::vector<const void*> used;
  for (unsigned i = 0; i < launch.arguments.size(); ++i) {
    const Argument address = launch.arguments[i];
    if (!launch.kernel->is_pointer[i] || address == 0) continue;
    used.push_back(find_allocation(context.device, address, 0));
    if (used.back() == nullptr) {
      throw Violation(CUDA_ERROR_INVALID_VALUE,
                      "{}: argument {}, {}, is not device memory of device {}", launch.kernel->name,
                      i, Hex{address}, ordinal(context));
    }
  }
  return used;
}

}  // namespace

CUresult cuLaunchKernel(CUfunction handle, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                        unsigned block_x, unsigned block_y, unsigned block_z, unsigned shared_bytes,
                        CUstream stream_handle, void** parameters, void** extra) {
  return call(__func__, kInContext, [&](Call& c) {
    Stream& stream = c.stream(stream_handle);
    const Function& function = look_up(c.context->functions, handle, "function");
    const Kernel& kernel = *function.kernel;
    c.note("kernel", kernel.name);
    c.note("blocks", grid_x);
    c.note("threads", block_x);
    c.note("shared", shared_bytes);
    c.note("device", ordinal(*c.context));
    if (grid_y != 1 || grid_z != 1 || block_y != 1 || block_z != 1) {
      throw Violation(CUDA_ERROR_INVALID_VALUE, "{}: sizes in y and z must be 1", kernel.name);
    }
    if (extra != nullptr) throw Violation(CUDA_ERROR_NOT_SUPPORTED, "extra is not emulated");

    Launch launch{&kernel, grid_x, block_x, shared_bytes, copy_arguments(kernel, parameters)};
    check_limits(launch, function);
    std::vector<const void*> uses = allocations_used(launch, *c.context);
    uses.push_back(function.module);
    for (const Argument argument : launch.arguments) {
      if (const Allocation* found = find_allocation(c.context->device, argument, 0)) {
        launch.memory.push_back({reinterpret_cast<uintptr_t>(found->memory.get()), found->size});
      }
    }
    stream.queue.push_back({kernel.name, uses, [=] { return run_grid(launch, settings.seed); }});
    return CUDA_SUCCESS;
  });
}
