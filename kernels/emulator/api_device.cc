// The driver API: initialisation and devices.

#include <unistd.h>

#include <cstdio>

#include "call.h"
#include "grid.h"

using namespace emulator;

CUresult cuInit(unsigned flags) {
  return call(__func__, kBeforeInit, [&](Call&) {
    if (flags != 0) throw Violation(CUDA_ERROR_INVALID_VALUE, "flags must be 0");
    if (settings.devices == 0) return CUDA_ERROR_NO_DEVICE;
    driver.process = getpid();
    return CUDA_SUCCESS;
  });
}

CUresult cuDriverGetVersion(int* version) {
  return call(__func__, kBeforeInit, [&](Call&) {
    output(version) = CUDA_VERSION;
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGetCount(int* count) {
  return call(__func__, kPlain, [&](Call&) {
    output(count) = settings.devices;
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  return call(__func__, kPlain, [&](Call&) {
    if (!device_exists(ordinal)) return CUDA_ERROR_INVALID_DEVICE;
    output(device) = ordinal;
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceGetName(char* name, int size, CUdevice device) {
  return call(__func__, kPlain, [&](Call&) {
    if (!device_exists(device)) return CUDA_ERROR_INVALID_DEVICE;
    if (size <= 0) throw Violation(CUDA_ERROR_INVALID_VALUE, "no room for the name");
    snprintf(&output(name), size, "gpucal emulated device (not a GPU)");
    return CUDA_SUCCESS;
  });
}

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) {
  return call(__func__, kPlain, [&](Call&) {
    if (!device_exists(device)) return CUDA_ERROR_INVALID_DEVICE;
    output(bytes) = settings.memory;
    return CUDA_SUCCESS;
  });
}

static int attribute_value(CUdevice_attribute attribute) {
  switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR:
      return settings.capability / 10;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR:
      return settings.capability % 10;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT:
      return 4;
    case CU_DEVICE_ATTRIBUTE_WARP_SIZE:
      return 32;
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK:
    case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR:
    case CU_DEVICE_ATTRIBUTE_MAX_BLOCK_DIM_X:
      return kMaxThreads;
    case CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X:
      return kMaxBlocks;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK:
      return kDefaultSharedBytes;
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN:
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR:
      return kMaxSharedBytes;
    case CU_DEVICE_ATTRIBUTE_MAX_PITCH:
      return kMaxPitch;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_MODE:
      return CU_COMPUTEMODE_DEFAULT;
    default:
      throw Violation(CUDA_ERROR_NOT_SUPPORTED, "attribute {} is not emulated",
                      static_cast<int>(attribute));
  }
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  return call(__func__, kPlain, [&](Call&) {
    if (!device_exists(device)) return CUDA_ERROR_INVALID_DEVICE;
    output(value) = attribute_value(attribute);
    return CUDA_SUCCESS;
  });
}
