// Prediction: each row's set. Weights never fall as values rise, so a set is a prefix of the
// ranking and lies above some cut on the weights. A team bisects for that cut with a bound on the
// masses, sorts only the candidates above it, and scans their exact masses to find where the set
// ends.
#pragma once

#include "row.cuh"

// A bitonic network in which each merge starts with a mirrored step, so every comparison puts the
// smaller key first. Absent keys then act as +inf, and n need not be a power of two.
template <class Members, int kSize>
DEVICE void sort(u64* keys, int n) {
  for (int span = 2; span / 2 < n; span *= 2) {
    for (int gap = span / 2; gap > 0; gap /= 2) {
      Members::sync();
      for (int pair = Members::member();; pair += kSize) {
        const int low = 2 * pair - (pair & (gap - 1));
        if (low >= n) break;
        const int high = low ^ (gap == span / 2 ? span - 1 : gap);
        if (high >= n) continue;
        const u64 a = keys[low], b = keys[high];
        if (a > b) keys[low] = b, keys[high] = a;
      }
    }
  }
  Members::sync();
}

// The cuts to choose from: 0, then from 1 upward in eighths of a binade.
constexpr u32 kCutBias = (0x3f800000u >> 20) - 1;
DEVICE float cut_at(u32 step) { return step == 0 ? 0 : __uint_as_float((step + kCutBias) << 20); }

// Returns the highest cut that provably has the whole set, and the top class, at or above it.
template <class Row>
DEVICE float find_cut(Row& weights, const Weigher& weigh, const Rule& rule, Stats next, u64 u,
                      double threshold, float top_weight, int terms) {
  // A float32 sum of so many terms, times this, is at most their true sum.
  const float safety = __fmaf_rn(__int2float_rn(terms), -0x1p-23f, 1.0f);
  using Members = typename Row::Members;
  u32 low = 0, high = (__float_as_uint(top_weight) >> 20) - kCutBias + 1;
  while (high - low > 1) {
    const u32 middle = (low + high) / 2;
    const float cut = cut_at(middle);
    next.rank = 2;
    next.weight = whole(cut);
    if (!rule.by_weight()) {
      float mass = 0;
      u32 count = 0;
      weights.for_each(
          [&](u32, float weight) {
            mass = __fadd_rn(mass, weight >= cut ? weight : 0.0f);
            count += weight >= cut;
          },
          weigh);
      // Each weight loses less than 1 to the floor, and is at least 1.
      const u64 least = whole(__fmul_rn(mass, safety));
      next.mass_above = Members::sum(least > count ? least - count : 0);
      next.rank = 1 + Members::sum(count);
    }
    (rule.least_from(next, u) > threshold ? low : high) = middle;
  }
  return cut_at(low);
}

// Leaves row i's set at the start of candidates[i · classes …], its members' scores at the same
// place in scores unless that is null, and its size in sizes[i].
template <class Row, int kSize>
DEVICE void predict_row(const Batch& batch, const Rule& rule, const double* thresholds,
                        bool non_empty, u64* candidates, double* scores, u32* sizes) {
  using Members = typename Row::Members;
  const i64 index = Members::row();
  if (index >= batch.rows) return;
  const bool leader = Members::member() == 0;
  if (leader) sizes[index] = 0;
  if (batch.labels != nullptr && batch.labels[index] == kSkip) return;

  Row row(batch, rule, index);
  float top;
  if (!row.check(rule, top)) {
    if (leader) atomicMin(batch.first_bad, u32(index));
    return;
  }

  // From here on the row holds weights.
  const Weigher weigh = rule.weigher(top);
  const float top_weight = weigh(top);
  u64 sum = 0;
  u32 tops = 0;
  float runner_up = 0;
  weigh.specialise([&](Weigher fixed) {
    row.for_each([&](u32, float& value) {
      const bool is_top = value == top;
      value = fixed(value);
      sum += whole(value);
      tops += is_top;
      if (!is_top) runner_up = fmaxf(runner_up, value);
    });
  });
  Stats stats{};
  stats.top = whole(top_weight);
  stats.total = rule.weighting == kDirect ? kOne : Members::sum(sum);
  if (rule.score == kMargin) {
    stats.second = Members::sum(tops) > 1 ? stats.top : whole(Members::max(runner_up));
  }

  const u64 u = rule.uniform(batch.draw(index));
  const double threshold = thresholds[index];
  const float cut =
      find_cut(row, weigh, rule, stats, u, threshold, top_weight, batch.classes / kSize + 8);

  // Gather the candidates: in shared memory if they fit, which they nearly always do.
  constexpr int kShared = 4 * kSize;
  __shared__ u64 shared_keys[Members::kPerBlock][kShared];
  u32 count = batch.classes, place = 0;
  if (cut > 0) {
    row.for_each([&](u32, float weight) { place += weight >= cut; }, weigh);
    place = Members::sum_before(place, count);
  }
  u64* const set = candidates + index * batch.classes;
  u64* const keys = count <= kShared ? shared_keys[Members::within_block()] : set;
  if (cut > 0) {
    row.for_each_from(cut, [&](u32 cls) { keys[place++] = cls; }, weigh);
    Members::sync();
  }
#pragma unroll 1
  for (u32 i = Members::member(); i < count; i += kSize) {
    const int cls = cut > 0 ? int(keys[i]) : i;
    keys[i] = pack(load_one(batch, index, cls), cls);
  }
  sort<Members, kSize>(keys, count);
  if (leader && batch.labels != nullptr && u32(keys[0]) == u32(batch.labels[index])) {
    atomicAdd(batch.hits, 1u);
  }

  // Scores never fall along the ranking, so the set's size is how many are within the threshold.
  u32 size = 0;
  u64 mass = 0;
  for (u32 base = 0; base < count && size == base; base += kSize) {
    const u32 i = base + Members::member();
    u64 step;
    stats.rank = i + 1;
    const float value = i < count ? packed_value(keys[i]) : rule.least();
    stats.weight = whole(weigh(value));
    stats.mass_above = mass + Members::sum_before(stats.weight, step);
    mass += step;
    const double score = unless_masked(value, rule.value(stats, u));
    const bool within = i < count && (score <= threshold || (non_empty && i == 0));
    if (within) set[i] = keys[i];
    if (within && scores != nullptr) scores[index * batch.classes + i] = score;
    size += Members::sum(u32(within));
  }
  if (leader) sizes[index] = size;
}
