// Calibration: the score of each row's true label, with the softmax and the random share fused in.
// The label's rank and the mass above it are masked sums, so nothing is sorted, and neither
// probabilities nor weights are ever stored.
#pragma once

#include "row.cuh"

template <class Row>
DEVICE void score_row(const Batch& batch, const Rule& rule, double* scores) {
  using Members = typename Row::Members;
  const i64 index = Members::row();
  if (index >= batch.rows) return;
  const bool leader = Members::member() == 0;
  const int label = batch.labels[index];
  if (label == kSkip) {
    // A positive NaN, whose key is above that of every score: it disturbs no rank in selection.
    if (leader) scores[index] = __longlong_as_double(0x7ff8000000000001ll);
    return;
  }

  Row row(batch, rule, index);
  float top;
  if (!row.check(rule, top)) {
    if (leader) atomicMin(batch.first_bad, u32(index));
    return;
  }

  const Weigher weigh = rule.weigher(top);
  const float own = load_one(batch, index, label);
  u64 sum = 0, mass_above = 0;
  u32 above = 0;
  weigh.specialise([&](Weigher fixed) {
    row.for_each_quad([&](u32 first_class, const float4& quad) {
      const float values[] = {quad.x, quad.y, quad.z, quad.w};
      u64 weights[4];
#pragma unroll
      for (int i = 0; i < 4; ++i) {
        weights[i] = whole(fixed(values[i]));
        sum += weights[i];
      }
      // A useful model ranks few classes above the label, so most quads end here.
      if (largest(quad) < own) return;
#pragma unroll
      for (u32 i = 0; i < 4; ++i) {
        const bool is_above = first_class + i < u32(label) ? values[i] >= own : values[i] > own;
        mass_above += is_above ? weights[i] : 0;
        above += is_above;
      }
    });
  });

  Stats stats;
  stats.rank = 1 + Members::sum(above);
  stats.mass_above = Members::sum(mass_above);
  stats.total = rule.weighting == kDirect ? kOne : Members::sum(sum);
  stats.second = rule.score == kMargin ? whole(weigh(row.runner_up(top))) : 0;
  if (leader) {
    stats.weight = whole(weigh(own));
    stats.top = whole(weigh(top));
    scores[index] = unless_masked(own, rule.value(stats, rule.uniform(batch.draw(index))));
    if (stats.rank == 1) atomicAdd(batch.hits, 1u);
  }
}
