// Runs a launch: one block after another, each of its threads a fiber.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "kernel.h"
#include "range.h"
#include "report.h"

namespace emulator {

constexpr unsigned kMaxThreads = 1024;
constexpr unsigned kMaxBlocks = INT32_MAX;

struct Launch {
  const Kernel* kernel;
  unsigned blocks, threads, dynamic_shared_bytes;
  std::vector<Argument> arguments;
  std::vector<Range> memory = {};  // the allocations that the arguments point to
};

// Stops at the first fault and returns it. A seed other than 0 shuffles blocks and threads. Only
// one launch may run at a time.
std::optional<Violation> run_grid(const Launch& launch, uint64_t seed);

// Says whether the calling thread is running a kernel. A signal handler may call it.
bool in_kernel();

// Ends the launch from within a kernel that touched a forbidden page.
[[noreturn]] void reject_access(uintptr_t address);

}  // namespace emulator
