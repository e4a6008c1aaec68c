// Selection: one round of the radix histograms of internal/selectk, over scores that stay on the
// device. Nothing is moved or sorted; only the counts go back.
#pragma once

#include "contract.cuh"

constexpr int kMaxDigitBits = 11;

// Adds to counts[d] the number of scores whose key starts with the known bits of prefix and goes on
// with the width bits of d. No block may see 2^32 scores.
extern "C" __global__ void __launch_bounds__(256)
    count_digits(const double* scores, i64 n, u64 prefix, i64 known, i64 width, u64* counts) {
  __shared__ u32 local[1 << kMaxDigitBits];
  const u32 digits = 1u << width;
  for (u32 d = threadIdx.x; d < digits; d += blockDim.x) local[d] = 0;
  __syncthreads();

  // Scores share their leading bits. Counting runs keeps all threads from queueing on one counter.
  u32 digit = 0, run = 0;
  const i64 stride = i64(gridDim.x) * blockDim.x;
  for (i64 i = i64(blockIdx.x) * blockDim.x + threadIdx.x; i < n; i += stride) {
    const i64 bits = __double_as_longlong(scores[i]);
    const u64 leading = (u64(bits) ^ (u64(bits >> 63) | 1ull << 63)) >> (64 - known - width);
    if (leading >> width != prefix) continue;
    if ((leading & (digits - 1)) != digit) {
      if (run > 0) atomicAdd(&local[digit], run);
      digit = leading & (digits - 1);
      run = 0;
    }
    ++run;
  }
  if (run > 0) atomicAdd(&local[digit], run);
  __syncthreads();

  for (u32 d = threadIdx.x; d < digits; d += blockDim.x) {
    if (local[d] > 0) atomicAdd(&counts[d], u64(local[d]));
  }
}
