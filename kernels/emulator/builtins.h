// CUDA's names for what the kernels use, for compiling them as ordinary C++ on the host.
#pragma once

#include "block.h"

#define __global__
#define __device__
#define __forceinline__ inline __attribute__((always_inline))
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)   // The driver reads the bound from the PTX.
#define __shared__ thread_local  // See shared_memory.h.

#define threadIdx (::emulator::position.thread)
#define blockIdx (::emulator::position.block)
#define blockDim (::emulator::position.threads)
#define gridDim (::emulator::position.blocks)

// -fsanitize=alignment skips trivial copies of a struct, which is what a vector load or store is.
// A member of this type takes no room, and makes those copies calls, whose operands it does check.
struct CheckedCopy {
  CheckedCopy() = default;
  __forceinline__ CheckedCopy(const CheckedCopy&) {}
  __forceinline__ void operator=(const CheckedCopy&) {}
};

struct alignas(16) float4 {
  float x, y, z, w;
  [[no_unique_address]] CheckedCopy checked;
};
struct alignas(8) uint2 {
  unsigned x, y;
  [[no_unique_address]] CheckedCopy checked;
};
struct alignas(16) uint4 {
  unsigned x, y, z, w;
  [[no_unique_address]] CheckedCopy checked;
};
static_assert(sizeof(float4) == 16 && sizeof(uint2) == 8 && sizeof(uint4) == 16);

#define BUILTIN static __forceinline__
#define CALL_SITE emulator::Site site = {__builtin_FILE(), __builtin_LINE()}

BUILTIN void __syncthreads(CALL_SITE) { emulator::sync_block(site); }
BUILTIN void __syncwarp(unsigned mask = ~0u, CALL_SITE) {
  emulator::sync_warp(emulator::Wait::kSyncWarp, mask, 0, threadIdx.x % 32, site);
}
BUILTIN unsigned __ballot_sync(unsigned mask, int predicate, CALL_SITE) {
  return emulator::sync_warp(emulator::Wait::kBallot, mask, predicate != 0, threadIdx.x % 32, site);
}
BUILTIN unsigned __shfl_sync(unsigned mask, unsigned v, int lane, int width = 32, CALL_SITE) {
  const unsigned source = emulator::segment_start(width, site) + (lane & (width - 1));
  return emulator::sync_warp(emulator::Wait::kShuffle, mask, v, source, site);
}
BUILTIN unsigned __shfl_xor_sync(unsigned mask, unsigned v, int lanes, int width = 32, CALL_SITE) {
  const unsigned own = threadIdx.x % 32, other = own ^ (lanes & 31);
  const unsigned source = other < emulator::segment_start(width, site) + width ? other : own;
  return emulator::sync_warp(emulator::Wait::kShuffleXor, mask, v, source, site);
}
BUILTIN unsigned __shfl_up_sync(unsigned mask, unsigned v, int delta, int width = 32, CALL_SITE) {
  const unsigned own = threadIdx.x % 32, step = delta & 31;
  const unsigned source = own >= emulator::segment_start(width, site) + step ? own - step : own;
  return emulator::sync_warp(emulator::Wait::kShuffleUp, mask, v, source, site);
}

// One thread runs at a time, and is never interrupted.
BUILTIN unsigned atomicAdd(unsigned* at, unsigned v) { return (*at += v) - v; }
BUILTIN unsigned long long atomicAdd(unsigned long long* at, unsigned long long v) {
  return (*at += v) - v;
}
BUILTIN unsigned atomicMin(unsigned* at, unsigned v) {
  const unsigned old = *at;
  *at = v < old ? v : old;
  return old;
}

BUILTIN unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
BUILTIN float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }
BUILTIN double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
BUILTIN long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }

// The multiplication moves the exponent to float32's bias, and normalises subnormals on the way.
BUILTIN float from_float16(unsigned short half) {
  const unsigned magnitude = (half & 0x7fffu) << 13;
  const unsigned bits = magnitude >= 0x0f800000u
                            ? magnitude | 0x7f800000u
                            : __float_as_uint(__uint_as_float(magnitude) * 0x1p112f);
  return __uint_as_float(bits | (half & 0x8000u) << 16);
}

BUILTIN float __fadd_rn(float a, float b) { return a + b; }
BUILTIN float __fsub_rn(float a, float b) { return a - b; }
BUILTIN float __fmul_rn(float a, float b) { return a * b; }
BUILTIN float __fdiv_rn(float a, float b) { return a / b; }
BUILTIN float __fmaf_rn(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
BUILTIN double __dadd_rn(double a, double b) { return a + b; }
BUILTIN double __dmul_rn(double a, double b) { return a * b; }
BUILTIN double __ddiv_rn(double a, double b) { return a / b; }
BUILTIN float __double2float_rn(double x) { return static_cast<float>(x); }

// For finite sums. Knuth's two-sum gives the error of rounding to nearest, whose sign tells
// whether that rounded up. An exact 0 is negative unless both terms are +0.
BUILTIN float __fadd_rd(float a, float b) {
  const float sum = a + b, part = sum - a;
  const float error = (a - (sum - part)) + (b - part);
  if (sum == 0) return __uint_as_float((__float_as_uint(a) | __float_as_uint(b)) & 0x80000000u);
  return __uint_as_float(__float_as_uint(sum) + (error < 0 ? (sum > 0 ? -1 : 1) : 0));
}

// A GPU ranks +0 above −0, which C leaves open.
BUILTIN float fmaxf(float a, float b) {
  if (a == b) return __uint_as_float(__float_as_uint(a) & __float_as_uint(b));
  return __builtin_fmaxf(a, b);
}

// A GPU saturates where C++ is undefined.
BUILTIN unsigned long long __float2ull_rz(float x) {
  if (x >= 0 && x < 0x1p63f) return static_cast<long long>(x);
  if (x != x) return 1ull << 63;
  return x < 0 ? 0 : x >= 0x1p64f ? ~0ull : static_cast<unsigned long long>(x);
}
BUILTIN float __int2float_rn(int x) { return static_cast<float>(x); }
BUILTIN double __ll2double_rn(long long x) { return static_cast<double>(x); }
BUILTIN unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return static_cast<unsigned __int128>(a) * b >> 64;
}
BUILTIN int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
BUILTIN int __ffsll(long long x) { return __builtin_ffsll(x); }

#undef BUILTIN
#undef CALL_SITE
