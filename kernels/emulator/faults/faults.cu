// Kernels for the emulator's self-test. Each goes wrong if n is not 0, unless it says otherwise.

#define KERNEL(name)                                \
  extern "C" __global__ void __launch_bounds__(128) \
      name([[maybe_unused]] unsigned* data, [[maybe_unused]] long long n)

extern __shared__ float4 dynamic_shared[];

// These two are always correct.
KERNEL(fill) { data[blockIdx.x * blockDim.x + threadIdx.x] = n; }
KERNEL(take_tickets) { data[1 + blockIdx.x * blockDim.x + threadIdx.x] = atomicAdd(data, 1u); }

// Goes wrong if n is outside the allocation.
KERNEL(load_word) { data[0] = data[n]; }

KERNEL(load_float4) { data[0] = __float_as_uint(reinterpret_cast<float4*>(data + 4 + n)->w); }

KERNEL(copy_uint2) {
  const uint2 pair = reinterpret_cast<const uint2*>(data + n)[1];
  data[0] = pair.x + pair.y;
}

KERNEL(store_float4) { reinterpret_cast<float4*>(data + 2 * n)[1] = float4{}; }

KERNEL(exit_before_barrier) {
  if (n != 0 && threadIdx.x == 5) return;
  __syncthreads();
}

KERNEL(two_barriers) {
  if (n != 0 && threadIdx.x < 32) {
    __syncthreads();
    return;
  }
  __syncthreads();
}

// Teams of 4 lanes make different numbers of shuffles, and exit one by one.
KERNEL(exited_lanes) {
  const unsigned team = threadIdx.x % 32 / 4, mask = n != 0 ? ~0u : 0xfu << 4 * team;
  unsigned v = threadIdx.x;
  for (unsigned i = 0; i < team; ++i) v = __shfl_xor_sync(mask, v, 1, 4);
  data[threadIdx.x] = v;
}

KERNEL(unequal_masks) { __syncwarp(n != 0 && threadIdx.x == 1 ? 0x3u : ~0u); }

KERNEL(mask_without_caller) { __syncwarp(n != 0 ? 1u : 1u << threadIdx.x % 32); }

KERNEL(mask_without_source) {
  data[threadIdx.x] = __shfl_sync(0xfu << (threadIdx.x & 28), threadIdx.x, 0, n != 0 ? 8 : 4);
}

KERNEL(odd_width) { data[threadIdx.x] = __shfl_sync(~0u, threadIdx.x, 0, 4 + n); }

// Always correct.
KERNEL(exchange) {
  const unsigned team = 0xffu << (threadIdx.x & 24);
  unsigned* const own = data + 4 * threadIdx.x;
  own[0] = __shfl_sync(team, threadIdx.x, 3, 8);
  own[1] = __shfl_xor_sync(team, threadIdx.x, 5, 8);
  own[2] = __shfl_up_sync(team, threadIdx.x, 2, 8);
#ifndef __CUDA_ARCH__  // The PTX is only read for its entry points.
  own[3] = __ballot_sync(team, threadIdx.x % 2);
#endif
}

// Each thread reads what the one before it wrote, which works without the barrier while they run
// in order.
KERNEL(pass_along) {
  __shared__ unsigned cells[128];
  cells[threadIdx.x] = threadIdx.x;
  if (n == 0) __syncthreads();
  data[threadIdx.x] = cells[threadIdx.x > 0 ? threadIdx.x - 1 : 0];
}

template <class T>
__device__ __noinline__ T* shared_array() {
  __shared__ T cells[256];
  return cells;
}

// In these two, the second block relies on what the first one left behind.
KERNEL(stale_static) {
  if (n == 0 || blockIdx.x == 0) shared_array<unsigned>()[0] = 7;
  data[blockIdx.x] = shared_array<unsigned>()[0];
}

KERNEL(stale_dynamic) {
  if (n == 0 || blockIdx.x == 0) dynamic_shared[0].x = __uint_as_float(7);
  data[blockIdx.x] = __float_as_uint(dynamic_shared[0].x);
}

// Each writes its line number, so that the correct run tells the test what a report must name.
KERNEL(overrun_device) { data[0] = data[511 + n] = __LINE__; }
KERNEL(overrun_static) { data[0] = shared_array<unsigned>()[255 + n] = __LINE__; }
KERNEL(overrun_dynamic) { dynamic_shared[n].x = data[0] = __LINE__; }
