// A row, spread over a team's registers and widened to float32 as it is loaded.
//
// Loads are of quads: four values at an address that is a multiple of four values, so 16 bytes of
// float32 or 8 of a half type. A row may start inside a quad; the values of its neighbours are
// replaced by one that weighs nothing, so that no later pass needs a bounds check. Consecutive
// members take consecutive quads, so a warp's loads coalesce whatever the width. The host pads the
// batch to a whole quad.
#pragma once

#include "contract.cuh"
#include "team.cuh"

extern __shared__ float4 dynamic_shared[];

struct Batch {
  const void* data;
  int type;
  i64 rows;
  int classes;
  i64 first;          // the global index of row 0
  const i64* draws;   // the number of each row's draw, or null if that is its index
  const int* labels;  // null if there are none
  u32* first_bad;     // lowered to the index of each row that fails the checks
  u32* hits;          // raised for each row whose label ranks first
  int shared_quads;   // how many dynamic_shared holds

  DEVICE i64 draw(i64 row) const { return draws != nullptr ? draws[row] : first + row; }
};

// The multiplication moves the exponent to float32's bias, and normalises subnormals on the way.
DEVICE float widen(u32 half, int type) {
  if (type == kBFloat16) return __uint_as_float(half << 16);
  const u32 magnitude = (half & 0x7fffu) << 13;
  const u32 bits = magnitude >= 0x0f800000u
                       ? magnitude | 0x7f800000u
                       : __float_as_uint(__fmul_rn(__uint_as_float(magnitude), 0x1p112f));
  return __uint_as_float(bits | (half & 0x8000u) << 16);
}

DEVICE float4 load_quad(const Batch& b, i64 quad) {
  if (b.type == kFloat32) return static_cast<const float4*>(b.data)[quad];
  const uint2 h = static_cast<const uint2*>(b.data)[quad];
  return {widen(h.x & 0xffffu, b.type), widen(h.x >> 16, b.type), widen(h.y & 0xffffu, b.type),
          widen(h.y >> 16, b.type)};
}

DEVICE float load_one(const Batch& b, i64 row, int cls) {
  const i64 at = row * b.classes + cls;
  if (b.type == kFloat32) return static_cast<const float*>(b.data)[at];
  return widen(static_cast<const unsigned short*>(b.data)[at], b.type);
}

// Each member keeps kQuads quads in registers. With kOverflow the row may be longer: the next
// quads go to shared memory, and only what is left after that is read again on each pass.
template <int kSize, int kQuads, bool kOverflow>
class Row {
 public:
  using Members = Team<kSize>;

  DEVICE Row(const Batch& batch, const Rule& rule, i64 row)
      : batch_(batch),
        least_(rule.least()),
        first_quad_(row * batch.classes / 4),
        skew_(int(row * batch.classes % 4)),
        quads_((skew_ + batch.classes + 3) / 4) {
#pragma unroll
    for (int i = 0; i < kQuads; ++i) held_[i] = load(i * kSize + Members::member());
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
      if (chosen & 1) take(4 * (k / 4 * kSize + Members::member()) + k % 4 - skew_);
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
    float4 v = quad < quads_ ? load_quad(batch_, first_quad_ + quad) : float4{};
    visit_quad(quad, v, [&](u32 cls, float& value) {
      if (cls >= u32(batch_.classes)) value = least_;
    });
    return v;
  }

  // A class before the row's start wraps around, to one past its end.
  template <class Visit>
  DEVICE void visit_quad(int quad, float4& v, Visit visit) const {
    const u32 cls = 4 * quad - skew_;
    visit(cls, v.x);
    visit(cls + 1, v.y);
    visit(cls + 2, v.z);
    visit(cls + 3, v.w);
  }

  const Batch& batch_;
  const float least_;
  const i64 first_quad_;
  const int skew_, quads_;
  float4 held_[kQuads];
};
