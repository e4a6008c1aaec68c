// What the emulator tells a test: lines on stderr and in the log, and running totals.
#pragma once

#pragma GCC visibility push(default)
#include <cuda.h>

extern "C" int gpucal_emu_violations(void);
extern "C" int gpucal_emu_injections(void);
#pragma GCC visibility pop

#include <string>
#include <string_view>

#include "interpolate.h"

namespace emulator {

// A broken rule. Driver functions throw it.
struct Violation {
  template <class... Args>
  Violation(CUresult code, std::string_view pattern, const Args&... args)
      : code(code), message(interpolate(pattern, args...)) {}

  CUresult code;
  std::string message;
};

void log_line(std::string line);
void report_violation(std::string_view message);
void report_injection(std::string_view message);

}  // namespace emulator
