// The driver API: primary contexts, and which one is current.

#include "call.h"

using namespace emulator;

static Context* retained_context(CUcontext handle) {
  for (Context& context : driver.contexts) {
    if (reinterpret_cast<CUcontext>(&context) == handle && context.retains > 0) return &context;
  }
  throw Violation(CUDA_ERROR_INVALID_CONTEXT, "not a retained context");
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* handle, CUdevice device) {
  return call(__func__, kStartsRun, [&](Call& c) {
    c.note("device", device);
    if (!device_exists(device)) return CUDA_ERROR_INVALID_DEVICE;
    Context& context = driver.contexts[device];
    output(handle) = reinterpret_cast<CUcontext>(&context);
    if (context.retains++ == 0) context.streams[0] = Stream{.blocking = true};
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  return call(__func__, kReleases, [&](Call& c) {
    c.note("device", device);
    if (!device_exists(device)) return CUDA_ERROR_INVALID_DEVICE;
    Context& context = driver.contexts[device];
    if (context.retains == 0) throw Violation(CUDA_ERROR_INVALID_CONTEXT, "not a retained context");
    if (--context.retains > 0) return CUDA_SUCCESS;
    const std::string leaks = context.leaks();
    context = Context();
    if (leaks.empty() || driver.leaks_excused) return CUDA_SUCCESS;
    throw Violation(CUDA_ERROR_ILLEGAL_STATE, "leaked {}", leaks);
  });
}

CUresult cuCtxSetCurrent(CUcontext handle) {
  return call(__func__, handle != nullptr ? kBinds : kReleases, [&](Call&) {
    Context* context = handle != nullptr ? retained_context(handle) : nullptr;
    if (!context_stack().empty()) context_stack().pop_back();
    if (context != nullptr) context_stack().push_back(context);
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetCurrent(CUcontext* handle) {
  return call(__func__, kPlain, [&](Call&) {
    Context* context = context_stack().empty() ? nullptr : context_stack().back();
    output(handle) = reinterpret_cast<CUcontext>(context);
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetDevice(CUdevice* device) {
  return call(__func__, kInContext, [&](Call& c) {
    output(device) = ordinal(*c.context);
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxPushCurrent(CUcontext handle) {
  return call(__func__, kBinds, [&](Call&) {
    context_stack().push_back(retained_context(handle));
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxPopCurrent(CUcontext* handle) {
  return call(__func__, kReleases, [&](Call&) {
    if (context_stack().empty()) {
      throw Violation(CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
    }
    if (handle != nullptr) *handle = reinterpret_cast<CUcontext>(context_stack().back());
    context_stack().pop_back();
    return CUDA_SUCCESS;
  });
}
