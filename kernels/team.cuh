// A team is the threads that share one row: part of a warp, a warp or a whole block. Every member
// must make each of these calls. Teams within a warp diverge freely, since each names only its own
// lanes in a mask.
#pragma once

#include "contract.cuh"

constexpr int kWarp = 32;

template <int kSize>
struct Team {
  static constexpr bool kWholeBlock = kSize > kWarp;
  static constexpr int kBlock = kWholeBlock ? kSize : 128;
  static constexpr int kPerBlock = kBlock / kSize;
  static constexpr int kLanes = kWholeBlock ? kWarp : kSize;

  static DEVICE int member() { return threadIdx.x % kSize; }
  static DEVICE int within_block() { return threadIdx.x / kSize; }
  static DEVICE i64 row() { return i64(blockIdx.x) * kPerBlock + within_block(); }

  // Also makes the members' writes to memory visible to each other.
  static DEVICE void sync() {
    if (kWholeBlock) {
      __syncthreads();
    } else if (kSize > 1) {
      __syncwarp(mask());
    }
  }

  static DEVICE u64 sum(u64 v) {
    return reduce(v, [](u64 a, u64 b) { return a + b; });
  }
  static DEVICE u32 sum(u32 v) {
    return reduce(v, [](u32 a, u32 b) { return a + b; });
  }
  static DEVICE u64 min(u64 v) {
    return reduce(v, [](u64 a, u64 b) { return a < b ? a : b; });
  }
  // Every member gets the same bits, since each adds the same pairs.
  static DEVICE float sum(float v) {
    return reduce_floats(v, [](float a, float b) { return __fadd_rn(a, b); });
  }
  // None of the values may be NaN.
  static DEVICE float max(float v) {
    return reduce_floats(v, [](float a, float b) { return fmaxf(a, b); });
  }

  // Returns the sum of v over the members before this one, and sets total to that over all.
  template <class T>
  static DEVICE T sum_before(T v, T& total) {
    const int lane = threadIdx.x % kLanes;
    T through = v;
    for (int step = 1; step < kLanes; step *= 2) {
      const T below =
          by_halves(through, [=](u32 x) { return __shfl_up_sync(mask(), x, step, kLanes); });
      if (lane >= step) through += below;
    }
    T before = through - v;
    if (kWholeBlock) {
      const T* warps = publish(through, kWarp - 1);
      total = 0;
#pragma unroll 4
      for (int warp = 0; warp < kSize / kWarp; ++warp) {
        if (warp == int(threadIdx.x / kWarp)) before += total;
        total += warps[warp];
      }
    } else if (kSize > 1) {
      total = by_halves(through, [](u32 x) { return __shfl_sync(mask(), x, kLanes - 1, kLanes); });
    } else {
      total = v;
    }
    return before;
  }

 private:
  static DEVICE u32 mask() {
    return (0xffffffffu >> (kWarp - kLanes)) << (threadIdx.x % kWarp / kLanes * kLanes);
  }

  // The hardware shuffles 32 bits at a time.
  template <class Shuffle>
  static DEVICE u32 by_halves(u32 v, Shuffle shuffle) {
    return shuffle(v);
  }
  template <class Shuffle>
  static DEVICE u64 by_halves(u64 v, Shuffle shuffle) {
    const u64 low = shuffle(u32(v));
    return u64(shuffle(u32(v >> 32))) << 32 | low;
  }

  // Returns, for each warp of the block, the v of one of its lanes.
  template <class T>
  static DEVICE const T* publish(T v, int lane) {
    __shared__ T warps[kWarp];
    __syncthreads();  // The last call's readers are done.
    if (int(threadIdx.x % kWarp) == lane) warps[threadIdx.x / kWarp] = v;
    __syncthreads();
    return warps;
  }

  // A butterfly, so that every member ends with the result.
  template <class T, class Op>
  static DEVICE T reduce(T v, Op op) {
    for (int step = kLanes / 2; step > 0; step /= 2) {
      v = op(v, by_halves(v, [=](u32 x) { return __shfl_xor_sync(mask(), x, step, kLanes); }));
    }
    if (kWholeBlock) {
      const T* warps = publish(v, 0);
      v = warps[0];
#pragma unroll 4
      for (int warp = 1; warp < kSize / kWarp; ++warp) v = op(v, warps[warp]);
    }
    return v;
  }

  template <class Op>
  static DEVICE float reduce_floats(float v, Op op) {
    return __uint_as_float(reduce(__float_as_uint(v), [=](u32 a, u32 b) {
      return __float_as_uint(op(__uint_as_float(a), __uint_as_float(b)));
    }));
  }
};
