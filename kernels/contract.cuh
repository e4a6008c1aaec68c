// The numerical contract of internal/scores, operation for operation: weights, the random share
// and the score family. Every floating-point step is an intrinsic with its rounding in its name,
// which no compiler may fuse or reorder.
#pragma once

#define DEVICE __device__ __forceinline__

using i64 = long long;
using u64 = unsigned long long;
using u32 = unsigned;

// These take their numbers from the Go constants of the same names.
enum Type { kFloat32, kFloat16, kBFloat16 };
enum Weighting { kSoftmax, kDirect, kLogSoftmax };
enum Score { kAPS, kLAC, kRAPS, kSAPS, kTopK, kMargin };
enum Mode { kRandomized, kInclusive, kExclusive };

constexpr int kSkip = -1;
constexpr u64 kOne = 1ull << 40;
constexpr u64 kSumSlack = kOne / 50;
constexpr float kMaxProbability = 1.025f;
constexpr float kMaxFloat = 0x1.fffffep127f;

DEVICE float negative_infinity() { return __uint_as_float(0xff800000u); }

// A logit of −inf masks its class, which then scores +inf under every rule.
DEVICE double unless_masked(float value, double score) {
  return value < -kMaxFloat ? __longlong_as_double(0x7ff0000000000000ll) : score;
}

// 2^40 · 2^x for x ≤ 0. It never decreases as x grows.
DEVICE float scaled_exp2(float x) {
  x = fmaxf(x, -64.0f);
  // Floats near 1.5 · 2^23 are whole, so this sum has ⌊x⌋ in its low bits, with no conversion.
  const float shifted = __fadd_rd(x, 0x1.8p23f);
  const float f = __fsub_rn(x, __fsub_rn(shifted, 0x1.8p23f));
  float p = 0x1.e96912p30f;
  p = __fmaf_rn(p, f, 0x1.277c1cp33f);
  p = __fmaf_rn(p, f, 0x1.c91c1p35f);
  p = __fmaf_rn(p, f, 0x1.ebdb6ap37f);
  p = __fmaf_rn(p, f, 0x1.62e4bap39f);
  p = __fmaf_rn(p, f, 0x1p40f);
  return __uint_as_float(__float_as_uint(p) + (__float_as_uint(shifted) << 23));
}

DEVICE float monotone_log2(float p) {
  const bool tiny = p < 0x1p-126f;
  const u32 bits = __float_as_uint(tiny ? __fmul_rn(p, 0x1p24f) : p);
  const float m = __uint_as_float((bits & 0x007fffffu) | 0x3f800000u);
  const float s = __fdiv_rn(__fsub_rn(m, 1.0f), __fadd_rn(m, 1.0f)), square = __fmul_rn(s, s);
  float series = 0x1.9ed878p-2f;
  series = __fmaf_rn(series, square, 0x1.9d9eb2p-2f);
  series = __fmaf_rn(series, square, 0x1.279ce2p-1f);
  series = __fmaf_rn(series, square, 0x1.ec7064p-1f);
  series = __fmaf_rn(series, square, 0x1.715476p+1f);
  const float exponent = __int2float_rn(int(bits >> 23) - (tiny ? 127 + 24 : 127));
  return p == 0.0f ? negative_infinity() : __fmaf_rn(series, s, exponent);
}

// Turns the values of one row into weights, before the floor.
struct Weigher {
  int weighting;
  float scale;
  float origin;  // the row's top value, or its logarithm

  DEVICE float operator()(float value) const {
    if (weighting == kDirect) return __fmul_rn(value, 0x1p40f);
    if (weighting == kLogSoftmax) value = monotone_log2(value);
    return scaled_exp2(__fmul_rn(__fsub_rn(value, origin), scale));
  }

  // Calls pass with a copy whose weighting is a constant, which takes the branches out of its loop.
  template <class Pass>
  DEVICE void specialise(Pass pass) const {
    if (weighting == kSoftmax) {
      pass(Weigher{kSoftmax, scale, origin});
    } else if (weighting == kDirect) {
      pass(Weigher{kDirect, scale, origin});
    } else {
      pass(Weigher{kLogSoftmax, scale, origin});
    }
  }
};

DEVICE u64 whole(float weight) { return __float2ull_rz(weight); }

DEVICE bool sum_is_one(u64 sum) { return kOne - kSumSlack <= sum && sum <= kOne + kSumSlack; }

// A candidate is a value and its class, packed so that ascending order is rank order.
DEVICE u64 pack(float value, int cls) {
  const u32 bits = value == 0.0f ? 0 : __float_as_uint(value);  // −0 ties with 0
  return u64(int(bits) < 0 ? bits : bits ^ 0x7fffffffu) << 32 | u32(cls);
}

DEVICE float packed_value(u64 candidate) {
  const u32 bits = u32(candidate >> 32);
  return __uint_as_float(int(bits) < 0 ? bits : bits ^ 0x7fffffffu);
}

// What one value adds to its row's fingerprint. −0 counts as 0.
DEVICE u32 fingerprint_term(float value, u32 cls) {
  u32 x = cls * 0x9E3779B9u + (value == 0.0f ? 0 : __float_as_uint(value));
  x = (x ^ x >> 16) * 0x7FEB352Du;
  return x ^ x >> 15;
}

// The sufficient statistics of one class in one row.
struct Stats {
  int rank;
  u64 mass_above, weight, top, second, total;
};

struct Rule {
  int weighting;
  float scale;
  bool check_sum;
  int score, mode;
  double lambda;
  int kreg;
  u64 key;

  DEVICE Weigher weigher(float top) const {
    return {weighting, scale, weighting == kLogSoftmax ? monotone_log2(top) : top};
  }

  // The least valid value. Its weight is 0.
  DEVICE float least() const { return weighting == kSoftmax ? negative_infinity() : 0.0f; }

  DEVICE bool by_weight() const { return score == kLAC || score == kMargin; }

  // u · 2^53 for the row whose draw has this number, by SplitMix64.
  DEVICE u64 uniform(i64 row) const {
    if (mode != kRandomized) return mode == kInclusive ? 1ull << 53 : 0;
    u64 x = key + (u64(row) + 1) * 0x9E3779B97F4A7C15ull;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ull;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBull;
    return (x ^ (x >> 31)) >> 11;
  }

  // Each score is numerator / W + term, so that one division serves them all. Adding a term of 0
  // changes no bit, since the quotient is never −0.
  DEVICE double value(const Stats& s, u64 u) const {
    const u64 share = __umul64hi(u, s.weight << 11);
    const double fraction = __dmul_rn(__ll2double_rn(i64(u)), 0x1p-53);
    u64 numerator = s.mass_above + share;
    double term = 0;
    switch (score) {
      case kLAC:
        numerator = s.total - s.weight;
        break;
      case kRAPS:
        term = __dmul_rn(lambda, __ll2double_rn(s.rank > kreg ? s.rank - kreg : 0));
        break;
      case kSAPS:
        if (s.rank == 1) break;
        numerator = s.top;
        term = __dmul_rn(lambda, __dadd_rn(__ll2double_rn(s.rank - 2), fraction));
        break;
      case kTopK:
        numerator = 0;
        term = __dadd_rn(__ll2double_rn(s.rank - 1), fraction);
        break;
      case kMargin:
        numerator = (s.rank == 1 ? s.second : s.top) - s.weight;
        break;
    }
    return __dadd_rn(__ddiv_rn(__ll2double_rn(i64(numerator)), __ll2double_rn(i64(s.total))), term);
  }

  // A lower bound on the scores from s.rank on, if no class there weighs more than s.weight.
  DEVICE double least_from(Stats s, u64 u) const {
    if (!by_weight()) s.weight = 0;
    return value(s, u);
  }
};
