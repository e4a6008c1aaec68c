// Prediction: each row's set. Weights never fall as values rise, so a set is a prefix of the
// ranking and lies above some cut on the weights. A team bisects for that cut with a bound on the
// masses, sorts only the candidates above it, and scans their exact masses to find where the set
// ends.
#pragma once

#include "row.cuh"
#include "sort.cuh"

// The cuts to choose from: 0, then from 1 upward in eighths of a binade.
constexpr u32 kCutBias = (0x3f800000u >> 20) - 1;
DEVICE float cut_at(u32 step) { return step == 0 ? 0 : __uint_as_float((step + kCutBias) << 20); }
DEVICE u32 step_at(float weight) {
  return weight >= 1 ? (__float_as_uint(weight) >> 20) - kCutBias : 0;
}

// Returns the highest cut that provably has the whole set, and the top class, at or above it.
template <class Row>
DEVICE float find_cut(Row& weights, const Weigher& weigh, const Rule& rule, Stats next, u64 u,
                      double threshold, float top_weight, int terms) {
  // A float32 sum of so many terms, times this, is at most their true sum.
  const float safety = __fmaf_rn(__int2float_rn(terms), -0x1p-23f, 1.0f);
  using Members = typename Row::Members;
  u32 low = 0, high = step_at(top_weight) + 1;
  while (high - low > 1) {
    const u32 middle = (low + high) / 2;
    const float cut = cut_at(middle);
    next.rank = 2;
    next.weight = whole(cut);
    if (!rule.by_weight()) {
      float mass = 0;
      u32 count = 0;
      weights.for_each(
          [&](float weight) {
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

// Returns such a cut for APS, whose bound depends on the mass alone: a cut will do if the weights
// at or above it add up to more than one figure. sum is that of all the row's whole weights.
template <class Row>
DEVICE float find_aps_cut(Row& weights, const Weigher& weigh, u64 sum, u64 total, double threshold,
                          float top_weight, int terms, int classes) {
  // Each weight loses less than 1 to the floor. The margin covers the rounding of a member's terms,
  // of the team's sum, and of this figure.
  const float margin = __fmaf_rn(__int2float_rn(terms + 24), 0x1p-23f, 1.0f);
  const float allowed = __double2float_rn(__dmul_rn(threshold, __ll2double_rn(i64(total))));
  const float enough = __fmul_rn(__fadd_rn(allowed, __int2float_rn(classes + 1)), margin);
  u32 high = step_at(top_weight) + 1;
  if (top_weight > enough) return cut_at(high - 1);

  // The classes below a cut weigh less than classes · cut together, which gives a cut to start
  // from.
  const float all = __fmul_rn(__double2float_rn(__ll2double_rn(i64(sum))), 1 - 0x1p-20f);
  u32 low = step_at(__fdiv_rn(__fsub_rn(all, enough), __int2float_rn(classes)));
  while (high - low > 1) {
    const u32 middle = (low + high) / 2;
    const float cut = cut_at(middle);
    float mass = 0;
    weights.for_each([&](float weight) { mass = weight >= cut ? __fadd_rn(mass, weight) : mass; },
                     weigh);
    (Row::Members::sum(mass) > enough ? low : high) = middle;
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

  const Weigher weigh = rule.weigher(top);
  const float top_weight = weigh(top);
  const float second_weight = rule.score == kMargin ? weigh(row.runner_up(top)) : 0;

  // From here on the row holds weights.
  u64 sum = 0;
  weigh.specialise([&](Weigher fixed) {
    row.for_each([&](float& value) {
      value = fixed(value);
      sum += whole(value);
    });
  });
  sum = Members::sum(sum);
  Stats stats{};
  stats.top = whole(top_weight);
  stats.second = whole(second_weight);
  stats.total = rule.weighting == kDirect ? kOne : sum;

  const double threshold = thresholds[index];
  const int terms = batch.classes / kSize + 8;
  const float cut =
      rule.score == kAPS
          ? find_aps_cut(row, weigh, sum, stats.total, threshold, top_weight, terms, batch.classes)
          : find_cut(row, weigh, rule, stats, rule.uniform(batch.draw(index)), threshold,
                     top_weight, terms);

  // Gather the candidates: in shared memory if they fit, which they nearly always do.
  constexpr int kShared = 4 * kSize;
  __shared__ u64 shared_keys[Members::kPerBlock][kShared];
  u64* const nearby = shared_keys[Members::within_block()];
  u64* const set = candidates + index * batch.classes;
  u32 count = batch.classes, place = 0;
  const auto home = [&] { return count <= kShared ? nearby : set; };
  if (cut > 0) {
    row.choose_from(
        cut, [&](u32 own) { place = Members::sum_before(own, count); },
        [&](u32 cls) { home()[place++] = cls; }, weigh);
    Members::sync();
  }
  u64* const keys = home();
#pragma unroll 1
  for (u32 i = Members::member(); i < count; i += kSize) {
    const int cls = cut > 0 ? int(keys[i]) : i;
    keys[i] = pack(load_one(batch, index, cls), cls);
  }
  if (count <= kShared) {
#pragma unroll
    for (int i = 0; i < 4; ++i) {
      if (u32 at = i * kSize + Members::member(); at >= count) nearby[at] = kAbsent;
    }
    sort_padded<kSize>(nearby, count);
  } else {
    sort<kSize>(set, count);
  }
  if (leader && batch.labels != nullptr && u32(keys[0]) == u32(batch.labels[index])) {
    atomicAdd(batch.hits, 1u);
  }

  // Scores never fall along the ranking, so the set's size is how many are within the threshold.
  const u64 u = rule.uniform(batch.draw(index));  // Keeping it from above would spill registers.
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
