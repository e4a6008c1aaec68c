// The kernels that were compiled into this library.
#pragma once

namespace emulator {

using Argument = unsigned long long;

struct Kernel {
  const char* name;
  unsigned parameters;
  const bool* is_pointer;  // for each parameter
  void (*run)(const Argument* arguments);
};

extern const Kernel kKernels[];
extern const unsigned kKernelCount;

}  // namespace emulator
