// Sorting a team's keys in memory, by a bitonic network. Each merge starts with a mirrored step, so
// every comparison puts the smaller key first. Absent keys then act as +inf, and their number need
// not be a power of two. A member takes four keys through two steps at a time, which halves the
// loads, stores and barriers.
#pragma once

#include "team.cuh"

constexpr u64 kAbsent = ~0ull;

DEVICE void order(u64& low, u64& high) {
  const u64 a = low, b = high;
  low = a < b ? a : b;
  high = a < b ? b : a;
}

// Makes the steps that compare keys 2 · gap and gap apart, in the merge of runs of span keys.
template <int kSize, bool kPadded>
DEVICE void sort_steps(u64* keys, u32 n, u32 span, u32 gap) {
  const bool mirrored = 4 * gap == span;
  const auto get = [=](u32 i) { return kPadded || i < n ? keys[i] : kAbsent; };
  const auto put = [=](u32 i, u64 key) {
    if (kPadded || i < n) keys[i] = key;
  };
  Team<kSize>::sync();
#pragma unroll 1
  for (u32 group = Team<kSize>::member();; group += kSize) {
    const u32 first = 4 * group - 3 * (group & (gap - 1));
    if (first >= n) break;
    const u32 third = mirrored ? (first ^ (span - 1)) - gap : first + 2 * gap;
    u64 a = get(first), b = get(first + gap), c = get(third), d = get(third + gap);
    if (span == 4) order(a, b), order(c, d);
    if (mirrored) {
      order(a, d), order(b, c);
    } else {
      order(a, c), order(b, d);
    }
    order(a, b), order(c, d);
    put(first, a), put(first + gap, b), put(third, c), put(third + gap, d);
    if (kPadded) break;
  }
}

// Sorts n keys. A merge with an odd number of steps repeats its last but one, which changes
// nothing.
template <int kSize>
DEVICE void sort(u64* keys, u32 n) {
  for (u32 span = 4; span == 4 || span / 2 < n; span *= 2) {
    for (u32 gap = span / 4; gap > 0; gap = gap == 2 ? 1 : gap / 4) {
      sort_steps<kSize, false>(keys, n, span, gap);
    }
  }
  Team<kSize>::sync();
}

// The same network unrolled, for an array of 4 · kSize keys in which all after the first n are
// kAbsent.
template <int kSize, u32 kSpan = 4, u32 kGap = 1>
DEVICE void sort_padded(u64* keys, u32 n) {
  sort_steps<kSize, true>(keys, n, kSpan, kGap);
  if constexpr (kGap > 1) {
    sort_padded<kSize, kSpan, kGap == 2 ? 1 : kGap / 4>(keys, n);
  } else {
    if constexpr (kSpan < 4 * kSize) {
      if (kSpan < n) return sort_padded<kSize, 2 * kSpan, kSpan / 2>(keys, n);
    }
    Team<kSize>::sync();
  }
}
