// What every driver function does around its own work: locking, checking the calling thread's
// context, injecting failures, reporting and logging.
#pragma once

#include <sys/types.h>

#include <atomic>

#include "context.h"
#include "settings.h"

namespace emulator {

struct Driver {
  std::atomic<pid_t> process = 0;  // in which cuInit succeeded
  // Set once a thread was refused a context, without which it can free nothing.
  bool leaks_excused = false;
  Context contexts[kMaxDevices];
};

extern Driver driver;

inline bool device_exists(CUdevice device) { return device >= 0 && device < settings.devices; }

inline CUdevice ordinal(const Context& context) { return &context - driver.contexts; }

// The calling thread's stack of contexts; the last is current.
std::vector<Context*>& context_stack();

enum Traits : unsigned {
  kPlain = 0,
  kBeforeInit = 1 << 0,  // works without cuInit
  kInContext = 1 << 1,   // needs a current context, and returns its sticky error
  kStartsRun = 1 << 2,   // restarts the count of calls if no context is retained
  kReleases = 1 << 3,    // takes effect even when it fails, so that the caller is not blamed
  kWaits = 1 << 4,       // loses the queued work when it is made to fail
  kBinds = 1 << 5,       // makes a context current
};

struct Call {
  // Adds key=value to the call's line in the log.
  template <class T>
  void note(std::string_view key, const T& value) {
    notes += interpolate(" {}={}", key, value);
  }

  Stream& stream(CUstream handle);

  Context* context = nullptr;  // set for kInContext
  bool failing = false;        // the call is being made to fail, and has kReleases or kWaits
  std::string notes;
};

// Runs body under the driver's one lock. name may end in a version suffix.
CUresult call(std::string_view name, unsigned traits, const std::function<CUresult(Call&)>& body);

// Returns *pointer, for a function's results.
template <class T>
T& output(T* pointer) {
  if (pointer == nullptr) throw Violation(CUDA_ERROR_INVALID_VALUE, "null pointer for a result");
  return *pointer;
}

}  // namespace emulator
