#include "call.h"

#include <unistd.h>

#include <algorithm>
#include <mutex>

namespace emulator {

Driver driver;

namespace {

std::mutex mutex;
uint64_t matching_calls;  // of the function that GPUCAL_EMU_FAIL names

// Settings hold still while any context is retained, and otherwise follow the environment.
void refresh_settings(unsigned traits) {
  if (std::ranges::any_of(driver.contexts, &Context::retains)) return;
  const Settings fresh = read_settings();
  if (traits & kStartsRun || fresh.failure != settings.failure) matching_calls = 0;
  settings = fresh;
  driver.leaks_excused = false;
}

CUresult injected_failure(std::string_view name) {
  const Failure& failure = settings.failure;
  if (failure.function != name && failure.function != "*") return CUDA_SUCCESS;
  ++matching_calls;
  if (failure.persists ? matching_calls < failure.call : matching_calls != failure.call) {
    return CUDA_SUCCESS;
  }
  report_injection(interpolate("error {} into {} (call {})", failure.code, name, matching_calls));
  return static_cast<CUresult>(failure.code);
}

Context* current_context() {
  if (context_stack().empty()) {
    throw Violation(CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
  }
  if (context_stack().back()->retains == 0) {
    throw Violation(CUDA_ERROR_CONTEXT_IS_DESTROYED, "this thread's context has been released");
  }
  return context_stack().back();
}

CUresult run(Call& c, unsigned traits, const std::function<CUresult(Call&)>& body) {
  if (driver.process == 0 && !(traits & kBeforeInit)) {
    throw Violation(CUDA_ERROR_NOT_INITIALIZED, "cuInit has not succeeded");
  }
  if (!(traits & kInContext)) return body(c);
  c.context = current_context();
  const CUresult sticky = c.context->sticky_error;
  if (sticky == CUDA_SUCCESS) return body(c);
  if (traits & kReleases) body(c);
  return sticky;
}

}  // namespace

std::vector<Context*>& context_stack() {
  [[clang::always_destroy]] thread_local std::vector<Context*> stack;
  return stack;
}

Stream& Call::stream(CUstream handle) {
  Stream& found = look_up(context->streams, is_default(handle) ? nullptr : handle, "stream");
  note("stream", found.number);
  return found;
}

CUresult call(std::string_view name, unsigned traits, const std::function<CUresult(Call&)>& body) {
  name = name.substr(0, name.find('_'));
  // Before the lock, which a thread that the child lacks may have held at the fork.
  if (driver.process != 0 && driver.process != getpid()) {
    log_line(
        interpolate("{} result={} forked", name, static_cast<int>(CUDA_ERROR_NOT_INITIALIZED)));
    return CUDA_ERROR_NOT_INITIALIZED;
  }
  const std::lock_guard lock(mutex);
  refresh_settings(traits);

  Call c;
  CUresult result = injected_failure(name);
  c.failing = result != CUDA_SUCCESS;
  if (c.failing && traits & kBinds) driver.leaks_excused = true;
  if (!c.failing || traits & (kReleases | kWaits)) {
    CUresult own;
    try {
      own = run(c, traits, body);
    } catch (const Violation& violation) {
      report_violation(interpolate("{}: {}", name, violation.message));
      own = violation.code;
    }
    if (!c.failing) result = own;
  }
  log_line(interpolate("{}{} result={}{}", name, c.notes, static_cast<int>(result),
                       c.failing ? " injected" : ""));
  return result;
}

// The body of every function in api_unsupported.cc.
int unsupported(const char* name) {
  return call(name, kBeforeInit, [](Call&) -> CUresult {
    throw Violation(CUDA_ERROR_NOT_SUPPORTED, "this function is not emulated");
  });
}

}  // namespace emulator
