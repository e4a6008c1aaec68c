// A static libcuda that forwards each call to NVIDIA's driver, which it loads on the first call.
//
// gorgonia.org/cu calls cuInit as a program starts, and exits if that fails. Linked against this
// library, a program starts without a driver or a device, and touches neither until it wants a GPU.
// Every name is hidden, so other users of the driver in the process, such as PyTorch, never see it.

#include <cuda.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define DRIVER "libcuda.so.1"

// CUDA_ERROR_CALL_REQUIRES_NEWER_DRIVER, which an older header or driver does not know.
#define NEEDS_NEWER_DRIVER ((CUresult)36)

typedef CUresult (*Describe)(CUresult, const char**);

// Only start writes these, and they are read after pthread_once.
static pthread_once_t once = PTHREAD_ONCE_INIT;
static void* driver;
static CUresult status;
static char problem[400];

// Asks the driver for an error's name or description.
static CUresult describe(const char* function, CUresult code, const char** text) {
  Describe call = driver ? (Describe)dlsym(driver, function) : NULL;
  *text = NULL;
  return call ? call(code, text) : CUDA_ERROR_INVALID_VALUE;
}

static void explain_load_failure(const char* cause) {
  if (cause && strncmp(cause, DRIVER ":", strlen(DRIVER ":")) != 0) {
    snprintf(problem, sizeof problem, "the NVIDIA driver cannot be loaded (%s)", cause);
  } else {
    strcpy(problem, "no NVIDIA driver is installed (" DRIVER " cannot be loaded)");
  }
}

static void explain_init_failure(void) {
  const char* name;
  if (status == CUDA_ERROR_NO_DEVICE) {
    strcpy(problem, "the NVIDIA driver found no device");
  } else if (status == CUDA_ERROR_NOT_INITIALIZED) {
    strcpy(problem,
           "the NVIDIA driver could not start (cuInit gave CUDA_ERROR_NOT_INITIALIZED), as in a "
           "process that was forked after its parent used CUDA; spawn workers rather than fork");
  } else if (describe("cuGetErrorName", status, &name) == CUDA_SUCCESS) {
    snprintf(problem, sizeof problem, "the NVIDIA driver could not start (cuInit gave %s)", name);
  } else {
    snprintf(problem, sizeof problem, "the NVIDIA driver could not start (cuInit gave %d)", status);
  }
}

static void start(void) {
  driver = dlopen(DRIVER, RTLD_LAZY | RTLD_LOCAL);
  CUresult (*init)(unsigned) = driver ? (CUresult (*)(unsigned))dlsym(driver, "cuInit") : NULL;
  if (!init) {
    status = CUDA_ERROR_NOT_INITIALIZED;
    explain_load_failure(dlerror());
  } else if ((status = init(0)) != CUDA_SUCCESS) {
    explain_init_failure();
  }
}

// Starts the driver if no call has yet, and returns why it cannot be used, or null.
const char* gpucal_driver_problem(void) {
  pthread_once(&once, start);
  return status == CUDA_SUCCESS ? NULL : problem;
}

// The real cuInit runs before the first call that is forwarded, which returns any error.
CUresult cuInit(unsigned flags) { return flags == 0 ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE; }

static CUresult answer(const char** to, const char* text) {
  *to = text;
  return CUDA_SUCCESS;
}

CUresult cuGetErrorName(CUresult code, const char** name) {
  if (code == NEEDS_NEWER_DRIVER) return answer(name, "CUDA_ERROR_CALL_REQUIRES_NEWER_DRIVER");
  if (code == CUDA_ERROR_NOT_INITIALIZED) return answer(name, "CUDA_ERROR_NOT_INITIALIZED");
  pthread_once(&once, start);
  return describe("cuGetErrorName", code, name);
}

CUresult cuGetErrorString(CUresult code, const char** text) {
  if (code == NEEDS_NEWER_DRIVER) {
    return answer(text, "the NVIDIA driver is older than the CUDA headers of this build");
  }
  if (gpucal_driver_problem() && code == status) return answer(text, problem);
  return describe("cuGetErrorString", code, text);
}

// Stores the address of a function of the driver, unless it is there already.
static CUresult resolve(const char* name, void* _Atomic* address) {
  if (*address) return CUDA_SUCCESS;
  if (gpucal_driver_problem()) return status;
  void* found = dlsym(driver, name);
  if (!found) return NEEDS_NEWER_DRIVER;
  *address = found;
  return CUDA_SUCCESS;
}

#define FORWARD(name, parameters, arguments)                                         \
  CUresult name parameters {                                                         \
    static void* _Atomic address_;                                                   \
    const CUresult found_ = resolve(#name, &address_);                               \
    return found_ != CUDA_SUCCESS ? found_ : ((__typeof__(&name))address_)arguments; \
  }

// forward.awk writes a FORWARD for every other function in cuda.h.
#include "forward.inc"
