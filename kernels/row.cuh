// A row, spread over a team's registers and widened to float32 as it is loaded.
//
// Consecutive members take consecutive quads, so a warp's loads coalesce whatever the width. Places
// outside the row hold a filler that weighs nothing, so that no pass needs a bounds check.
#pragma once

#include "batch.cuh"
#include "team.cuh"

extern __shared__ float4 dynamic_shared[];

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

  // Calls visit(cls, value) on this member's part of the row, and on some fillers whose cls is past
  // the last class. visit may replace the value. A value that is read again has lost that
  // replacement, and goes through restore first.
  template <class Visit, class Restore>
  DEVICE void for_each(Visit visit, Restore restore) {
#pragma unroll
    for (int i = 0; i < kQuads; ++i) {
      if (i * kSize < quads_) visit_quad(i * kSize + Members::member(), held_[i], visit);
    }
    for_each_overflowing(visit, restore);
  }

  template <class Visit>
  DEVICE void for_each(Visit visit) {
    for_each(visit, [](float value) { return value; });
  }

  // Calls take(cls) for each of this member's values that is at least cut. Going through a bit mask
  // spares a register for the class of each value.
  template <class Take, class Restore>
  DEVICE void for_each_from(float cut, Take take, Restore restore) {
    u64 chosen = 0;
#pragma unroll
    for (int i = 0; i < kQuads; ++i) {
      const float4& v = held_[i];
      const u32 bits = (v.x >= cut) | (v.y >= cut) << 1 | (v.z >= cut) << 2 | (v.w >= cut) << 3;
      chosen |= u64(bits) << 4 * i;
    }
    for (int k = 0; chosen != 0; ++k, chosen >>= 1) {
      if (chosen & 1) take(reader_.first_class(k / 4 * kSize + Members::member()) + k % 4);
    }
    for_each_overflowing(
        [&](u32 cls, float value) {
          if (value >= cut) take(cls);
        },
        restore);
  }

  // Makes the checks of scores.Weigher.Check and finds the largest value.
  DEVICE bool check(const Rule& rule, float& top) {
    top = least_;
    // NaN and negative probabilities count as +inf, which fails below.
    for_each([&](u32, float v) { top = fmaxf(top, v >= least_ ? v : -negative_infinity()); });
    top = Members::max(top);
    if (!(top > least_ && top <= (rule.check_sum ? kMaxProbability : kMaxFloat))) return false;
    if (!rule.check_sum) return true;
    u64 sum = 0;
    for_each([&](u32, float p) { sum += whole(__fmul_rn(p, 0x1p40f)); });
    return sum_is_one(Members::sum(sum));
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
        visit_quad(quad, v, [&](u32, float& value) { value = restore(value); });
      }
      visit_quad(quad, v, visit);
      if (is_shared(quad)) dynamic_shared[quad - kHeld] = v;
    }
  }

  DEVICE float4 load(int quad) const {
    float4 v[1];
    reader_.read<1>(quad, v);
    return v[0];
  }

  template <class Visit>
  DEVICE void visit_quad(int quad, float4& v, Visit visit) const {
    const u32 cls = reader_.first_class(quad);
    visit(cls, v.x);
    visit(cls + 1, v.y);
    visit(cls + 2, v.z);
    visit(cls + 3, v.w);
  }

  const Batch& batch_;
  const float least_;
  const QuadReader reader_;
  const int quads_;
  float4 held_[kQuads];
};
