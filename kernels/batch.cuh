// Where a batch's values lie, and how they are read and widened to float32. The memory may be a
// view of someone else's tensor, so nothing but the batch's own elements is ever read.
//
// A quad is four values of a row. Where the classes are adjacent, quads start at addresses that are
// multiples of four values, and one load takes a whole quad: 16 bytes of float32 or 8 of a half
// type. A quad that sticks out of its row is read by element, as are all quads of a strided row.
#pragma once

#include "contract.cuh"

using u16 = unsigned short;

struct Layout {
  const void* data;  // class 0 of row 0
  int type;
  i64 rows;
  int classes;
  i64 row_stride, class_stride;  // in elements
};

struct Batch : Layout {
  i64 first;          // the global index of row 0
  const i64* draws;   // the number of each row's draw, or null if that is its index
  const int* labels;  // null if there are none
  u32* first_bad;     // lowered to the index of each row that fails the checks
  u32* hits;          // raised for each row whose label ranks first
  int shared_quads;   // how many dynamic_shared holds

  DEVICE i64 draw(i64 row) const { return draws != nullptr ? draws[row] : first + row; }
};

// The other compilers get this from their builtins.h. NVIDIA's cuda_fp16.h would need CCCL.
#ifdef __NVCC__
DEVICE float from_float16(u16 bits) {
  float value;
  asm("cvt.f32.f16 %0, %1;" : "=f"(value) : "h"(bits));
  return value;
}
#endif

DEVICE float4 from_float16(const uint2& h) {
  return {from_float16(h.x), from_float16(h.x >> 16), from_float16(h.y), from_float16(h.y >> 16)};
}

DEVICE float4 from_bfloat16(const uint2& h) {
  return {__uint_as_float(h.x << 16), __uint_as_float(h.x & 0xffff0000u),
          __uint_as_float(h.y << 16), __uint_as_float(h.y & 0xffff0000u)};
}

DEVICE float load_one(const Layout& layout, i64 row, int cls) {
  const i64 at = row * layout.row_stride + cls * layout.class_stride;
  if (layout.type == kFloat32) return static_cast<const float*>(layout.data)[at];
  const u16 bits = static_cast<const u16*>(layout.data)[at];
  return layout.type == kFloat16 ? from_float16(bits) : __uint_as_float(u32(bits) << 16);
}

// Reads the quads of one row. Places outside the row get a filler, which is 0 or −inf.
class QuadReader {
 public:
  // A row that would not end within room values if its quads were aligned is read by element.
  DEVICE QuadReader(const Layout& layout, i64 row, float filler, u32 room)
      : layout_(layout), start_(row * layout.row_stride), filler_(filler) {
    const u64 address = reinterpret_cast<u64>(layout.data);
    const u32 skew = ((address >> (layout.type == kFloat32 ? 2 : 1)) + start_) % 4;
    const u32 end = skew + layout.classes;
    const bool vectors = layout.class_stride == 1 && 4 <= end && end <= room;
    skew_ = vectors ? skew : 0;
    wholes_ = vectors ? end / 4 - (skew > 0) : 0;
  }

  DEVICE int quads() const { return (skew_ + layout_.classes + 3) / 4; }

  // The class of a quad's first value. One before the row's start wraps around, to past its end.
  DEVICE u32 first_class(int quad) const { return 4 * quad - skew_; }

  // Reads the quads first, first + kStep and so on. The type is chosen outside the loads, and half
  // types are widened after them, so that all the loads are in flight together.
  template <int kStep, int kCount>
  DEVICE void read(int first, float4 (&out)[kCount]) const {
    if (layout_.type == kFloat32) return read_as<kStep>(first, filler_, out);
    uint2 halves[kCount];
    const u16 infinity = layout_.type == kFloat16 ? 0xfc00 : 0xff80;
    read_as<kStep>(first, u16(filler_ < 0 ? infinity : 0), halves);
    if (layout_.type == kFloat16) {
#pragma unroll
      for (int i = 0; i < kCount; ++i) out[i] = from_float16(halves[i]);
    } else {
#pragma unroll
      for (int i = 0; i < kCount; ++i) out[i] = from_bfloat16(halves[i]);
    }
  }

 private:
  static DEVICE float4 join(float a, float b, float c, float d) { return {a, b, c, d}; }
  static DEVICE uint2 join(u16 a, u16 b, u16 c, u16 d) {
    return {a | u32(b) << 16, c | u32(d) << 16};
  }

  DEVICE bool is_whole(int quad) const { return u32(quad - (skew_ > 0)) < wholes_; }

  template <int kStep, int kCount, class Element, class Quad>
  DEVICE void read_as(int first, Element filler, Quad (&out)[kCount]) const {
    const Element* const row = static_cast<const Element*>(layout_.data) + start_;
    const Element* const aligned = row - skew_ + 4 * i64(first);
#pragma unroll
    for (int i = 0; i < kCount; ++i) {
      out[i] = join(filler, filler, filler, filler);
      if (is_whole(first + i * kStep)) out[i] = reinterpret_cast<const Quad*>(aligned)[i * kStep];
    }
    if (4 * wholes_ == u32(layout_.classes)) return;

#pragma unroll
    for (int i = 0; i < kCount; ++i) {
      const int quad = first + i * kStep;
      if (is_whole(quad) || quad >= quads()) continue;
      const int cls = first_class(quad);
      const Element* at = row + cls * layout_.class_stride;
      Element values[4];
#pragma unroll
      for (int j = 0; j < 4; ++j, at += layout_.class_stride) {
        values[j] = u32(cls + j) < u32(layout_.classes) ? *at : filler;
      }
      out[i] = join(values[0], values[1], values[2], values[3]);
    }
  }

  const Layout& layout_;
  const i64 start_;  // of the row, in elements from layout_.data
  const float filler_;
  u32 skew_;    // how many places of the first quad lie before the row
  u32 wholes_;  // how many quads one load can take
};
