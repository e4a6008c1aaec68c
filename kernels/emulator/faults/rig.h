// What the self-test's cases are written with. Each case runs twice, in a process of its own: with
// its fault planted, and as a correct twin, which must pass in silence.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "../report.h"

// Ends the case unless the condition holds.
#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == CUDA_SUCCESS)
void check(bool holds, const char* condition, const char* file, int line);

// Stands for a fault that gives no error, only wrong data.
constexpr CUresult kWrongResult = CUDA_ERROR_ASSERT;
inline CUresult right_if(bool right) { return right ? CUDA_SUCCESS : kWrongResult; }

// Stands for a fault at which AddressSanitizer ends the process.
constexpr CUresult kSanitizerReport = CUDA_ERROR_LAUNCH_FAILED;

// Stands for a fault at which SIGSEGV ends the process.
constexpr CUresult kCrash = CUDA_ERROR_OPERATING_SYSTEM;

// A current context, with the module of faults.cu, a stream and a buffer on each side.
struct Rig {
  static constexpr size_t kWords = 512, kBytes = 4 * kWords;

  struct Shape {
    unsigned blocks = 1, threads = 128, shared_bytes = 0;
  };

  explicit Rig(bool faulty);

  void open();
  CUresult close();
  // Starts over with a GPUCAL_EMU_ variable set.
  void reopen(const char* variable, const std::string& value);

  CUfunction function(const char* kernel);
  CUresult launch(const char* kernel, long long n, Shape shape);
  CUresult launch(const char* kernel, long long n, Shape shape, CUdeviceptr data);
  // Copies device to host and waits.
  CUresult fetch();
  // Launches a kernel with n = faulty, and fetches.
  CUresult run(const char* kernel, Shape shape);
  CUresult run(const char* kernel) { return run(kernel, Shape()); }

  const bool faulty;
  std::string ptx;
  CUcontext context;
  CUmodule module;
  CUstream stream;
  CUdeviceptr device;
  unsigned* host;
};

struct Case {
  const char* name;
  CUresult result;      // of the faulty run
  const char* message;  // part of what the faulty run prints, or null for nothing
  std::function<CUresult(Rig&)> run;
  int lines = 1;  // that it prints, if any
};

// Adds cases to the test, at start-up.
struct Cases {
  Cases(std::initializer_list<Case> cases) { all().insert(all().end(), cases); }
  static std::vector<Case>& all();
};
