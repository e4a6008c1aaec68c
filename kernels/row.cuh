// A row, spread over a team's registers and widened to float32 as it is loaded.
//
// Consecutive members take consecutive quads, so a warp's loads coalesce whatever the width. Places
// outside the row hold a filler that weighs nothing, so that no pass needs a bounds check.
#pragma once

#include "batch.cuh"
#include "team.cuh"

extern __shared__ float4 dynamic_shared[];

template <class Visit>
DEVICE void for_each_of(float4& values, Visit visit) {
  visit(values.x);
  visit(values.y);
  visit(values.z);
  visit(values.w);
}

DEVICE float largest(const float4& v) { return fmaxf(fmaxf(v.x, v.y), fmaxf(v.z, v.w)); }

// One comparison tests both.
DEVICE bool either_is_nan(float a, float b) { return !(a < b || a >= b); }

struct Unchanged {
  DEVICE float operator()(float value) const { return value; }
};

// Each member keeps kQuads quads in registers. With kOverflow the row may be longer: the next
// quads go to shared memory, and only what is left after that is read again on each pass.
template <int kSize, int kQuads, bool kOverflow>
class Row {
 public:
  using Members = Team<kSize>;

  DEVICE Row(const Batch& batch, const Rule& rule, i64 row)
      : batch_(batch),
        least_(rule.least()),
        reader_(batch, row, least_, kOverflow ? ~0u : 4 * kHeld),
        quads_(reader_.quads()) {
    reader_.read<kSize>(Members::member(), held_);
    if (kOverflow) {
      // A member reads back only what it stored, so shared memory needs no barrier here.
      for (int quad = kHeld + Members::member(); quad < quads_ && is_shared(quad); quad += kSize) {
        dynamic_shared[quad - kHeld] = load(quad);
      }
    }
  }

  // Calls visit(first_class, values) on the quads of this member's part of the row, fillers
  // included. visit may replace the values. One that is read again has lost that replacement, and
  // goes through restore first.
  template <class Visit, class Restore = Unchanged>
  DEVICE void for_each_quad(Visit visit, Restore restore = {}) {
#pragma unroll
    for (int i = 0; i < kQuads; ++i) {
      if (i > 0 && i * kSize >= quads_) break;
      visit(reader_.first_class(i * kSize + Members::member()), held_[i]);
    }
    for_each_overflowing(visit, restore);
  }

  // Likewise calls visit(value).
  template <class Visit, class Restore = Unchanged>
  DEVICE void for_each(Visit visit, Restore restore = {}) {
    for_each_quad([&](u32, float4& values) { for_each_of(values, visit); }, restore);
  }

  // Finds the classes whose values are at least cut, which must be above the filler. Calls
  // reserve(n) with how many this member has, and then take(cls) for each. Going through a bit mask
  // spares a register for the class of each value.
  template <class Reserve, class Take, class Restore>
  DEVICE void choose_from(float cut, Reserve reserve, Take take, Restore restore) {
    const auto bits = [=](const float4& v) -> u32 {
      return (v.x >= cut) | (v.y >= cut) << 1 | (v.z >= cut) << 2 | (v.w >= cut) << 3;
    };
    const auto take_all = [&](u32 first_class, u64 chosen) {
      for (; chosen != 0; chosen &= chosen - 1) {
        const u32 k = __ffsll(chosen) - 1;
        take(first_class + k / 4 * 4 * kSize + k % 4);
      }
    };
    u64 chosen = 0;
#pragma unroll
    for (int i = 0; i < kQuads; ++i) chosen |= u64(bits(held_[i])) << 4 * i;
    u32 count = __popcll(chosen);
    for_each_overflowing([&](u32, float4& v) { count += __popcll(bits(v)); }, restore);
    reserve(count);
    take_all(reader_.first_class(Members::member()), chosen);
    for_each_overflowing([&](u32 first, float4& v) { take_all(first, bits(v)); }, restore);
  }

  // Makes the checks of scores.Weigher.Check and finds the largest value.
  DEVICE bool check(const Rule& rule, float& top) {
    top = least_;
    bool invalid = false;
    for_each_quad([&](u32, float4& v) {
      top = fmaxf(top, largest(v));
      invalid |= either_is_nan(v.x, v.y);
      invalid |= either_is_nan(v.z, v.w);
    });
    if (rule.weighting != kSoftmax) for_each([&](float p) { invalid |= p < 0; });
    top = Members::max(invalid ? -negative_infinity() : top);
    if (!(top > least_ && top <= (rule.check_sum ? kMaxProbability : kMaxFloat))) return false;
    if (!rule.check_sum) return true;
    u64 sum = 0;
    for_each([&](float p) { sum += whole(__fmul_rn(p, 0x1p40f)); });
    return sum_is_one(Members::sum(sum));
  }

  // Returns the value that ranks second.
  DEVICE float runner_up(float top) {
    u32 tops = 0;
    float best = least_;
    for_each([&](float value) {
      tops += value == top;
      best = fmaxf(best, value == top ? least_ : value);
    });
    return Members::sum(tops) > 1 ? top : Members::max(best);
  }

 private:
  static constexpr int kHeld = kSize * kQuads;

  DEVICE bool is_shared(int quad) const { return quad - kHeld < batch_.shared_quads; }

  template <class Visit, class Restore>
  DEVICE void for_each_overflowing(Visit visit, Restore restore) {
#pragma unroll 1
    for (int quad = kHeld + Members::member(); kOverflow && quad < quads_; quad += kSize) {
      float4 v;
      if (is_shared(quad)) {
        v = dynamic_shared[quad - kHeld];
      } else {
        v = load(quad);
        for_each_of(v, [&](float& value) { value = restore(value); });
      }
      visit(reader_.first_class(quad), v);
      if (is_shared(quad)) dynamic_shared[quad - kHeld] = v;
    }
  }

  DEVICE float4 load(int quad) const {
    float4 v[1];
    reader_.read<1>(quad, v);
    return v[0];
  }

  const Batch& batch_;
  const float least_;
  const QuadReader reader_;
  const int quads_;
  float4 held_[kQuads];
};
