// Description: what the host needs to know of rows that it cannot read, ahead of scoring them.
#pragma once

#include "batch.cuh"
#include "team.cuh"

// Sets each row's fingerprint and its first-ranked class, which is −1 if the row has NaN. Either
// output may be null. A warp takes a row.
extern "C" __global__ void __launch_bounds__(Team<kWarp>::kBlock)
    describe_rows(const void* data, i64 type, i64 rows, i64 classes, i64 row_stride,
                  i64 class_stride, i64* fingerprints, int* tops) {
  using Members = Team<kWarp>;
  const Layout layout{data, int(type), rows, int(classes), row_stride, class_stride};
  const i64 row = Members::row();
  if (row >= rows) return;

  u32 fingerprint = 0;
  u64 first = ~0ull;
  for (u32 cls = Members::member(); cls < u32(classes); cls += kWarp) {
    const float value = load_one(layout, row, cls);
    fingerprint += fingerprint_term(value, cls);
    const u64 key = value == value ? pack(value, cls) : u32(-1);  // NaN ranks before everything
    if (key < first) first = key;
  }
  fingerprint = Members::sum(fingerprint);
  first = Members::min(first);
  if (Members::member() != 0) return;
  if (fingerprints != nullptr) fingerprints[row] = fingerprint;
  if (tops != nullptr) tops[row] = int(u32(first));
}
