#include "rig.h"

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>

void check(bool holds, const char* condition, const char* file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: not so: %s\n", file, line, condition);
  _Exit(3);
}

std::vector<Case>& Cases::all() {
  static std::vector<Case> cases;
  return cases;
}

Rig::Rig(bool faulty) : faulty(faulty) {
  std::ifstream file(FAULTS_PTX);
  ptx.assign(std::istreambuf_iterator<char>(file), {});
  OK(cuInit(0));
  open();
}

void Rig::open() {
  OK(cuDevicePrimaryCtxRetain(&context, 0));
  OK(cuCtxSetCurrent(context));
  OK(cuModuleLoadData(&module, ptx.c_str()));
  OK(cuStreamCreate(&stream, CU_STREAM_NON_BLOCKING));
  OK(cuMemAlloc(&device, kBytes));
  OK(cuMemHostAlloc(reinterpret_cast<void**>(&host), kBytes, 0));
}

CUresult Rig::close() {
  cuStreamDestroy(stream);
  cuMemFreeHost(host);
  cuMemFree(device);
  cuModuleUnload(module);
  cuCtxSetCurrent(nullptr);
  return cuDevicePrimaryCtxRelease(0);
}

void Rig::reopen(const char* variable, const std::string& value) {
  close();
  setenv((std::string("GPUCAL_EMU_") + variable).c_str(), value.c_str(), 1);
  open();
}

CUfunction Rig::function(const char* kernel) {
  CUfunction function;
  OK(cuModuleGetFunction(&function, module, kernel));
  return function;
}

CUresult Rig::launch(const char* kernel, long long n, Shape shape) {
  return launch(kernel, n, shape, device);
}

CUresult Rig::launch(const char* kernel, long long n, Shape shape, CUdeviceptr data) {
  void* arguments[] = {&data, &n};
  return cuLaunchKernel(function(kernel), shape.blocks, 1, 1, shape.threads, 1, 1,
                        shape.shared_bytes, stream, arguments, nullptr);
}

CUresult Rig::fetch() {
  OK(cuMemcpyDtoHAsync(host, device, kBytes, stream));
  return cuStreamSynchronize(stream);
}

CUresult Rig::run(const char* kernel, Shape shape) {
  OK(launch(kernel, faulty, shape));
  return fetch();
}
