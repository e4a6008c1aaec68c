// The module's entry points. kernels.go describes the same ones to the host, and a test compares
// the two. Every parameter is 64 bits wide, because gorgonia.org/cu copies 8 bytes for each.

#include "compact.cuh"
#include "describe.cuh"
#include "predict.cuh"
#include "score.cuh"
#include "select.cuh"

#define ROW_PARAMETERS                                                                            \
  const void *data, i64 type, i64 rows, i64 classes, i64 row_stride, i64 class_stride, i64 first, \
      const i64 *draws, const int *labels, u32 *first_bad, u32 *hits, i64 shared_quads,           \
      i64 weighting, u64 scale_bits, i64 check_sum, i64 score, i64 mode, i64 lambda_bits,         \
      i64 kreg, u64 key

// clang-format off
#define ROW_ARGUMENTS                                                                           \
  Batch{{data, int(type), rows, int(classes), row_stride, class_stride},                        \
        first, draws, labels, first_bad, hits, int(shared_quads)},                              \
  Rule{int(weighting), __uint_as_float(u32(scale_bits)), check_sum != 0, int(score), int(mode), \
       __longlong_as_double(lambda_bits), int(kreg), key}
// clang-format on

// A team of SIZE threads for each row, each holding QUADS × 4 values in registers.
#define ROW_KERNELS(SIZE, QUADS, OVERFLOWS)                                                   \
  extern "C" __global__ void __launch_bounds__(Team<SIZE>::kBlock, 1)                         \
      score_##SIZE##x##QUADS(ROW_PARAMETERS, double* scores) {                                \
    score_row<Row<SIZE, QUADS, OVERFLOWS>>(ROW_ARGUMENTS, scores);                            \
  }                                                                                           \
  extern "C" __global__ void __launch_bounds__(Team<SIZE>::kBlock, 1)                         \
      predict_##SIZE##x##QUADS(ROW_PARAMETERS, const double* thresholds, i64 non_empty,       \
                               u64* candidates, double* scores, u32* sizes) {                 \
    predict_row<Row<SIZE, QUADS, OVERFLOWS>, SIZE>(ROW_ARGUMENTS, thresholds, non_empty != 0, \
                                                   candidates, scores, sizes);                \
  }

ROW_KERNELS(1, 2, false)    // 32 rows a warp, up to 8 classes
ROW_KERNELS(4, 2, false)    // 8 rows a warp, up to 32
ROW_KERNELS(8, 4, false)    // 4 rows a warp, up to 128
ROW_KERNELS(32, 8, false)   // a warp a row, up to 1,024
ROW_KERNELS(256, 6, false)  // a block a row, up to 6,144
ROW_KERNELS(512, 11, true)  // a block a row: 22,528 in registers, and any number beyond
