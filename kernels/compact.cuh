// Compaction: the sets of a batch, scattered over the candidates' buffer, become one CSR array, so
// that nothing else crosses the bus.
#pragma once

#include "team.cuh"

constexpr int kScanBlock = 1024;

// Replaces each row's size by the end of its set. One block takes the whole batch, whose values
// number fewer than 2^32.
extern "C" __global__ void __launch_bounds__(kScanBlock) set_ends(u32* sizes, i64 rows) {
  u32 done = 0;
  for (i64 base = 0; base < rows; base += kScanBlock) {
    const i64 row = base + threadIdx.x;
    const u32 size = row < rows ? sizes[row] : 0;
    u32 step;
    const u32 before = Team<kScanBlock>::sum_before(size, step);
    if (row < rows) sizes[row] = done + before + size;
    done += step;
  }
}

// A thread for each member rather than each row, so that one huge set is no slower than many small.
extern "C" __global__ void __launch_bounds__(256)
    gather_sets(const u64* candidates, const double* scores, const u32* ends, i64 rows, i64 classes,
                int* members, double* member_scores) {
  const i64 total = ends[rows - 1], stride = i64(gridDim.x) * blockDim.x;
  for (i64 i = i64(blockIdx.x) * blockDim.x + threadIdx.x; i < total; i += stride) {
    i64 row = 0;
    for (i64 last = rows - 1; row < last;) {
      const i64 middle = (row + last) / 2;
      if (ends[middle] > i) {
        last = middle;
      } else {
        row = middle + 1;
      }
    }
    const i64 from = row * classes + i - (row > 0 ? ends[row - 1] : 0);
    members[i] = int(u32(candidates[from]));
    if (scores != nullptr) member_scores[i] = scores[from];
  }
}

// Clears each row of a mask of bytes, and sets those of its members to 1. A warp takes a row.
extern "C" __global__ void __launch_bounds__(Team<kWarp>::kBlock)
    write_mask(const int* members, const u32* ends, i64 rows, i64 classes, unsigned char* mask,
               i64 row_stride, i64 class_stride) {
  using Members = Team<kWarp>;
  const i64 row = Members::row();
  if (row >= rows) return;
  unsigned char* const out = mask + row * row_stride;
  for (i64 cls = Members::member(); cls < classes; cls += kWarp) out[cls * class_stride] = 0;
  Members::sync();
  const i64 start = row > 0 ? ends[row - 1] : 0, end = ends[row];
  for (i64 i = start + Members::member(); i < end; i += kWarp) out[members[i] * class_stride] = 1;
}
