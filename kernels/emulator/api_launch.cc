// The driver API: launches.

#include <algorithm>
#include <cstring>
#include <set>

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

std::set<const Allocation*> allocations_used(const Launch& launch, const Context& context) {
  std::set<const Allocation*> used;
  for (unsigned i = 0; i < launch.arguments.size(); ++i) {
    const Argument address = launch.arguments[i];
    if (const Allocation* found = find_allocation(context.device, address, 0)) {
      used.insert(found);
    } else if (launch.kernel->is_pointer[i] && address != 0) {
      throw Violation(CUDA_ERROR_INVALID_VALUE,
                      "{}: argument {}, {}, is not device memory of device {}", launch.kernel->name,
                      i, Hex{address}, ordinal(context));
    }
  }
  return used;
}

// Takes 1 from each 32-bit word that differs from before and is not 0. Sizes and indices then stay
// in range and in order, so the kernels that follow give wrong results rather than faults.
size_t corrupt_changes(Range memory, const std::string& before) {
  size_t corrupted = 0;
  for (size_t offset = 0; offset < memory.size; offset += 4) {
    void* const at = reinterpret_cast<void*>(memory.start + offset);
    const size_t size = std::min<size_t>(4, memory.size - offset);
    uint32_t word = 0;
    memcpy(&word, at, size);
    if (word-- == 0 || memcmp(at, &before[offset], size) == 0) continue;
    memcpy(at, &word, size);
    ++corrupted;
  }
  return corrupted;
}

std::optional<Violation> run_launch(const Launch& launch) {
  const std::string_view name = launch.kernel->name;
  if (settings.corrupt.empty() || !name.starts_with(settings.corrupt))
    return run_grid(launch, settings.seed);
  std::vector<std::string> before;
  for (const Range& memory : launch.memory)
    before.emplace_back(reinterpret_cast<const char*>(memory.start), memory.size);
  const std::optional<Violation> fault = run_grid(launch, settings.seed);
  size_t corrupted = 0;
  for (size_t i = 0; i < before.size(); ++i)
    corrupted += corrupt_changes(launch.memory[i], before[i]);
  if (corrupted > 0) report_injection(interpolate("{} wrong words into {}", corrupted, name));
  return fault;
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
    std::vector<const void*> uses = {function.module};
    for (const Allocation* allocation : allocations_used(launch, *c.context)) {
      uses.push_back(allocation);
      launch.memory.push_back(allocation->range());
    }
    stream.queue.push_back({kernel.name, uses, [=] { return run_launch(launch); }});
    return CUDA_SUCCESS;
  });
}
