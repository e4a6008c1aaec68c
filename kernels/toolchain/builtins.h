// CUDA's names for what the kernels use, in terms of clang's builtins, so that the PTX can be made
// without NVIDIA's headers. nvcc does not need this file.
#pragma once

#include <__clang_cuda_builtin_vars.h>

#define __global__ __attribute__((global))
#define __device__ __attribute__((device))
#define __shared__ __attribute__((shared))
#define __forceinline__ __inline__ __attribute__((always_inline))
#define __launch_bounds__(...) __attribute__((launch_bounds(__VA_ARGS__)))

struct alignas(16) float4 {
  float x, y, z, w;
};
struct alignas(8) uint2 {
  unsigned x, y;
};

#define BUILTIN static __device__ __forceinline__

BUILTIN void __syncwarp(unsigned mask) { __nvvm_bar_warp_sync(mask); }

// The last operand packs the mask of the segment's lanes with the lane at which to clamp.
BUILTIN unsigned __shfl_sync(unsigned mask, unsigned v, int lane, int width) {
  return __nvvm_shfl_sync_idx_i32(mask, v, lane, (32 - width) << 8 | 31);
}
BUILTIN unsigned __shfl_xor_sync(unsigned mask, unsigned v, int lanes, int width) {
  return __nvvm_shfl_sync_bfly_i32(mask, v, lanes, (32 - width) << 8 | 31);
}
BUILTIN unsigned __shfl_up_sync(unsigned mask, unsigned v, int delta, int width) {
  return __nvvm_shfl_sync_up_i32(mask, v, delta, (32 - width) << 8);
}

template <class T>
BUILTIN T atomicAdd(T* at, T v) {
  return __atomic_fetch_add(at, v, __ATOMIC_RELAXED);
}
BUILTIN unsigned atomicMin(unsigned* at, unsigned v) { return __nvvm_atom_min_gen_ui(at, v); }

// With -ffp-contract=off these become the .rn forms, which ptxas may not fuse.
BUILTIN float __fadd_rn(float a, float b) { return a + b; }
BUILTIN float __fadd_rd(float a, float b) { return __nvvm_add_rm_f(a, b); }
BUILTIN float __fsub_rn(float a, float b) { return a - b; }
BUILTIN float __fmul_rn(float a, float b) { return a * b; }
BUILTIN float __fdiv_rn(float a, float b) { return __nvvm_div_rn_f(a, b); }
BUILTIN float __fmaf_rn(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
BUILTIN double __dadd_rn(double a, double b) { return a + b; }
BUILTIN double __dmul_rn(double a, double b) { return a * b; }
BUILTIN double __ddiv_rn(double a, double b) { return a / b; }
BUILTIN float fmaxf(float a, float b) { return __builtin_fmaxf(a, b); }

BUILTIN float from_float16(unsigned short bits) { return __builtin_bit_cast(_Float16, bits); }
BUILTIN unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
BUILTIN float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }
BUILTIN double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
BUILTIN long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
BUILTIN unsigned long long __float2ull_rz(float x) { return __nvvm_f2ull_rz(x); }
BUILTIN float __double2float_rn(double x) { return x; }
BUILTIN float __int2float_rn(int x) { return __nvvm_i2f_rn(x); }
BUILTIN double __ll2double_rn(long long x) { return __nvvm_ll2d_rn(x); }
BUILTIN unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return __nvvm_mulhi_ull(a, b);
}
BUILTIN int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
BUILTIN int __ffsll(long long x) { return __builtin_ffsll(x); }
