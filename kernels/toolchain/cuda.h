// Lets gorgonia.org/cu v0.9.6 compile against CUDA 13, which changed five of its calls. gpucal uses
// none of the five. This folder goes first on the include path.
#pragma once

#include_next <cuda.h>

#if CUDA_VERSION >= 13000
#undef cuCtxCreate
#undef cuMemAdvise
#undef cuMemPrefetchAsync
#undef cuGraphAddDependencies
#undef cuGraphGetEdges

static inline CUresult cuCtxCreate(CUcontext* context, unsigned flags, CUdevice device) {
  return cuCtxCreate_v4(context, NULL, flags, device);
}

static inline CUmemLocation gpucal_location(CUdevice device) {
  CUmemLocation location;
  location.type = device == CU_DEVICE_CPU ? CU_MEM_LOCATION_TYPE_HOST : CU_MEM_LOCATION_TYPE_DEVICE;
  location.id = device;
  return location;
}

static inline CUresult cuMemAdvise(CUdeviceptr at, size_t n, CUmem_advise advice, CUdevice device) {
  return cuMemAdvise_v2(at, n, advice, gpucal_location(device));
}

static inline CUresult cuMemPrefetchAsync(CUdeviceptr at, size_t n, CUdevice device, CUstream s) {
  return cuMemPrefetchAsync_v2(at, n, gpucal_location(device), 0, s);
}

static inline CUresult cuGraphAddDependencies(CUgraph graph, const CUgraphNode* from,
                                              const CUgraphNode* to, size_t n) {
  return cuGraphAddDependencies_v2(graph, from, to, NULL, n);
}

static inline CUresult cuGraphGetEdges(CUgraph graph, CUgraphNode* from, CUgraphNode* to,
                                       size_t* n) {
  return cuGraphGetEdges_v2(graph, from, to, NULL, n);
}
#endif
