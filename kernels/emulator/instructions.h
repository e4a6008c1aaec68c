// What translated PTX is written with: its types, and the instructions that take more than an
// expression in spellings.py. It is compiled with -fwrapv, so signed arithmetic wraps.
#pragma once

#include "block.h"
#include "kernel.h"

#define INLINE static inline __attribute__((always_inline))
#define OUT_OF_LINE static __attribute__((noinline))

namespace emulator {

using pred = bool;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;
using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using b8 = u8;
using b16 = u16;
using b32 = u32;
using b64 = u64;
using f32 = float;
using f64 = double;

// What a register holds until it is written: the same bits as fresh memory.
template <class T>
constexpr T kPoison = T(0x7ff57ff57ff57ff5);
template <>
constexpr f32 kPoison<f32> = __builtin_bit_cast(f32, kPoison<u32>);
template <>
constexpr f64 kPoison<f64> = __builtin_bit_cast(f64, kPoison<u64>);

template <class T>
constexpr u32 kBits = 8 * sizeof(T);
template <class T>
constexpr bool kSigned = T(-1) < 0;

template <class T>
INLINE T high_product(T a, T b) {
  return static_cast<unsigned __int128>(a) * static_cast<unsigned __int128>(b) >> kBits<T>;
}

// On a GPU no division traps, and one by zero gives an unspecified value.
template <class T>
INLINE T quotient(T a, T b) {
  return b == 0 ? kPoison<T> : kSigned<T> && b == T(-1) ? -a : a / b;
}

template <class T>
INLINE T shift_left(T x, u32 n) {
  return n < kBits<T> ? x << n : 0;
}

template <class T>
INLINE T shift_right(T x, u32 n) {
  return n < kBits<T> ? x >> n : x < 0 ? -1 : 0;
}

INLINE u64 joined(u32 low, u32 high) { return u64(high) << 32 | low; }

// Returns −1 for 0.
INLINE s32 highest_bit(u64 x) { return x == 0 ? -1 : 63 - __builtin_clzll(x); }

template <class T>
INLINE T extract_field(T x, u32 start, u32 length) {
  const u64 mask = shift_left(1ull, length) - 1, field = shift_right(x, start) & mask;
  const bool negative = kSigned<T> && length > 0 && (shift_right(x, start + length - 1) & 1);
  return negative ? field | ~mask : field;
}

template <class T>
INLINE T insert_field(T field, T into, u32 start, u32 length) {
  const T mask = shift_left(shift_left(1ull, length) - 1, start);
  return (into & ~mask) | (shift_left(field, start) & mask);
}

// Each four bits of selectors pick a byte, or with their top bit set, that byte's sign.
INLINE u32 permute(u64 bytes, u32 selectors) {
  const auto pick = [=](u32 i) {
    const s8 byte = bytes >> 8 * (selectors >> 4 * i & 7);
    return u32(u8(selectors >> 4 * i & 8 ? byte >> 7 : byte)) << 8 * i;
  };
  return pick(0) | pick(1) | pick(2) | pick(3);
}

INLINE u32 look_up_bits(u32 a, u32 b, u32 c, u32 table) {
  u32 result = 0;
  for (u32 i = 0; i < 8; ++i) {
    if (table >> i & 1) result |= (i & 4 ? a : ~a) & (i & 2 ? b : ~b) & (i & 1 ? c : ~c);
  }
  return result;
}

// A GPU's float32 arithmetic gives one NaN, where x86 keeps an operand's sign and payload.
INLINE f32 canonical(f32 x) { return x == x ? x : __builtin_bit_cast(f32, 0x7fffffff); }
INLINE f64 canonical(f64 x) { return x; }

// These two prefer a number to NaN, and rank +0 above −0.
template <class T>
OUT_OF_LINE T maximum(T a, T b) {
  return canonical(b != b || a > b || (a == b && __builtin_signbit(b)) ? a : b);
}

template <class T>
OUT_OF_LINE T minimum(T a, T b) {
  return canonical(b != b || a < b || (a == b && __builtin_signbit(a)) ? a : b);
}

// Values of MXCSR, with every exception masked.
enum Rounding : u32 { kNearest = 0x1f80, kDown = 0x3f80, kUp = 0x5f80, kTowardZero = 0x7f80 };

OUT_OF_LINE f32 directed_fma(Rounding rounding, f32 a, f32 b, f32 c) {
  const Rounding nearest = kNearest;
  asm("ldmxcsr %3; vfmadd231ss %2, %1, %0; ldmxcsr %4"
      : "+x"(c)
      : "x"(a), "x"(b), "m"(rounding), "m"(nearest));
  return canonical(c);
}

// Rounds toward zero and saturates. NaN gives 0 if both types have 32 bits, and else the top bit.
template <class To, class From>
OUT_OF_LINE To truncated(From x) {
  constexpr To kTop = To(1ull << (kBits<To> - 1)), kLeast = kSigned<To> ? kTop : 0, kMost = ~kLeast;
  if (x != x) return kBits<To> == 32 && kBits<From> == 32 ? 0 : kTop;
  return x <= From(kLeast) ? kLeast : x >= From(kMost) ? kMost : To(x);
}

enum Update { kAdd, kMin, kMax, kOr };

// One thread runs at a time, and is never interrupted.
template <class T>
INLINE T update(T* at, T x, Update how) {
  const T old = *at;
  *at = how == kAdd ? old + x : how == kOr ? old | x : (how == kMin) == (x < old) ? x : old;
  return old;
}

INLINE u32 lane() { return position.thread.x % 32; }

template <u32 kNumber>
INLINE void barrier(Site site) {
  static_assert(kNumber == 0, "only barrier 0 is emulated");
  sync_block(site);
}

INLINE u32 ballot(pred vote, u32 mask, Site site) {
  return sync_warp(Wait::kBallot, mask, vote, lane(), site);
}

// limits packs the mask of the bits that number a segment with the lane at which to clamp.
OUT_OF_LINE u32 shuffle(Wait kind, u32 value, u32 operand, u32 limits, u32 mask, Site site) {
  const s32 own = lane(), step = operand & 31, segment = limits >> 8 & 31;
  const s32 first = own & segment, clamp = first | (limits & 31 & ~segment);
  const s32 source = kind == Wait::kShuffleUp     ? own - step
                     : kind == Wait::kShuffleDown ? own + step
                     : kind == Wait::kShuffleXor  ? own ^ step
                                                  : first | (step & ~segment);
  const bool in_range = kind == Wait::kShuffleUp ? source >= clamp : source <= clamp;
  return sync_warp(kind, mask, value, in_range ? source : own, site);
}

}  // namespace emulator

#undef INLINE
#undef OUT_OF_LINE
