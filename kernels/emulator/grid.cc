// A thread runs until it waits or exits. Those that a barrier releases run before all others, so a
// team gets as far ahead of the rest of its block as the kernel's barriers allow.

#include "grid.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <numeric>
#include <span>

#include "block.h"
#include "fiber.h"
#include "settings.h"
#include "shared_memory.h"

namespace emulator {

Position position;

namespace {

constexpr unsigned kWarp = 32;

struct Thread {
  Fiber fiber;
  // The thread's latest wait.
  Wait kind;
  unsigned mask, value, source, result;
  Site site;
};

Fiber host;
Thread threads[kMaxThreads];
unsigned usable_fibers;  // Between blocks, these many are at the top of thread_main's loop.

const Launch* current;
std::atomic<pthread_t> runner;  // 0 between blocks
std::optional<Violation> fault;
uint64_t random_state;  // 0 if nothing is shuffled

unsigned ready[kMaxThreads], ready_count;  // a stack
unsigned waiting_lanes[kMaxThreads / kWarp];
unsigned at_barrier, exited;
Site barrier_site;

// For each warp and basic block, the most times that one lane ran it.
std::vector<unsigned> most_visits[kMaxThreads / kWarp];
uint64_t thread_instructions, warp_instructions;

void shuffle(std::span<unsigned> order) {
  if (random_state == 0) return;
  for (size_t n = order.size(); n > 1; --n) {
    random_state = (random_state * 6364136223846793005u + 1442695040888963406u) | 1;
    std::swap(order[n - 1], order[(random_state >> 32) * n >> 32]);
  }
}

std::string describe(Site site) { return interpolate("{}:{}", site.file, site.line); }

const char* describe(Wait kind) {
  constexpr const char* kNames[] = {"exit",           "__syncthreads",   "__syncwarp",
                                    "__ballot_sync",  "__shfl_sync",     "__shfl_xor_sync",
                                    "__shfl_up_sync", "__shfl_down_sync"};
  return kNames[static_cast<int>(kind)];
}

std::string describe(unsigned index) {
  if (index >= current->threads) return interpolate("thread {} does not exist", index);
  const Thread& t = threads[index];
  if (t.kind == Wait::kExited) return interpolate("thread {} has exited", index);
  const std::string mask = t.kind == Wait::kSyncThreads ? "" : interpolate("({})", Hex{t.mask});
  return interpolate("thread {} is in {}{} at {}", index, describe(t.kind), mask, describe(t.site));
}

template <class... Args>
void set_fault(CUresult code, std::string_view pattern, const Args&... args) {
  fault = Violation(code, "kernel {}, block {}: {}", current->kernel->name, position.block.x,
                    interpolate(pattern, args...));
}

// Ends the launch from within the running thread. The text of a fault is built out of line, to keep
// it off the frames of the functions that switch.
template <class SetFault>
[[noreturn]] __attribute__((noinline, cold)) void stop(SetFault set) {
  set();
  threads[position.thread.x].fiber.switch_to(host);
  __builtin_unreachable();
}

void run_next(Fiber& from) {
  if (ready_count == 0) return from.switch_to(host);
  position.thread.x = ready[--ready_count];
  Fiber& next = threads[position.thread.x].fiber;
  if (&next != &from) from.switch_to(next);
}

void thread_main() {
  for (Thread& self = threads[position.thread.x];;) {
    current->kernel->run(current->arguments.data());
    self.kind = Wait::kExited;
    ++exited;
    run_next(self.fiber);
  }
}

void release_block() {
  at_barrier = 0;
  ready_count = current->threads;
  for (unsigned i = 0; i < ready_count; ++i) ready[i] = ready_count - 1 - i;
  shuffle({ready, ready_count});
}

// Returns the lanes in a thread's mask that are not waiting in the same call as it is.
unsigned absent_lanes(unsigned index) {
  const Thread &self = threads[index], *lanes = &threads[index / kWarp * kWarp];
  unsigned absent = self.mask & ~waiting_lanes[index / kWarp];
  for (unsigned rest = self.mask; rest != 0; rest &= rest - 1) {
    const Thread& lane = lanes[std::countr_zero(rest)];
    if (lane.kind != self.kind || lane.mask != self.mask) absent |= rest & -rest;
  }
  return absent;
}

void release_lanes(unsigned warp, unsigned mask, Wait kind) {
  Thread* const lanes = &threads[warp * kWarp];
  unsigned votes = 0;
  if (kind == Wait::kBallot) {
    for (unsigned lane = 0; lane < kWarp; ++lane) votes |= (lanes[lane].value & 1) << lane;
  }
  const unsigned count = std::popcount(mask);
  unsigned place = ready_count += count;
  for (unsigned rest = mask; rest != 0; rest &= rest - 1) {
    const unsigned lane = std::countr_zero(rest);
    lanes[lane].result = kind == Wait::kBallot ? votes & mask : lanes[lanes[lane].source].value;
    ready[--place] = warp * kWarp + lane;
  }
  waiting_lanes[warp] &= ~mask;
  shuffle({ready + place, count});
}

// Says why no thread can run although some have not exited.
void diagnose_deadlock() {
  unsigned waiter = 0, gone = 0;
  for (unsigned i = 0; i < current->threads; ++i) {
    if (waiting_lanes[i / kWarp] >> i % kWarp & 1) {
      const unsigned absent = i / kWarp * kWarp + std::countr_zero(absent_lanes(i));
      return set_fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "divergent warp: {}, but {}", describe(i),
                       describe(absent));
    }
    (threads[i].kind == Wait::kExited ? gone : waiter) = i;
  }
  set_fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "divergent barrier: {}, but {}", describe(waiter),
            describe(gone));
}

void require_alignment(bool aligned, uintptr_t address, Site site) {
  if (aligned) return;
  stop([=] {
    set_fault(CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned access to {} by thread {} at {}",
              Hex{address}, position.thread.x, describe(site));
  });
}

void run_block(unsigned block) {
  position.block.x = block;
  reset_shared_memory(current->dynamic_shared_bytes);
  std::ranges::fill(waiting_lanes, 0);
  for (std::vector<unsigned>& visits : most_visits) visits.clear();
  exited = 0;
  release_block();
  runner = pthread_self();
  run_next(host);
  runner = 0;
  if (!fault && exited != current->threads) diagnose_deadlock();
}

}  // namespace

void sync_block(Site site) {
  const unsigned index = position.thread.x;
  Thread& self = threads[index];
  self.kind = Wait::kSyncThreads;
  self.site = site;
  if (at_barrier == 0) barrier_site = site;
  if (site.line != barrier_site.line || site.file != barrier_site.file) {
    stop([=] {
      set_fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "divergent barrier: {}, but others are at {}",
                describe(index), describe(barrier_site));
    });
  }
  if (++at_barrier == current->threads) release_block();
  run_next(self.fiber);
}

unsigned sync_warp(Wait kind, unsigned mask, unsigned value, unsigned source, Site site) {
  const unsigned index = position.thread.x, warp = index / kWarp, lane = index % kWarp;
  Thread& self = threads[index];
  self.kind = kind;
  self.mask = mask;
  self.value = value;
  self.source = source;
  self.site = site;
  if ((mask >> lane & mask >> source & 1) == 0) {
    stop([=] {
      set_fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "wrong mask: {}, which leaves out {} lane {}",
                describe(index), mask >> lane & 1 ? "its source," : "its own",
                mask >> lane & 1 ? source : lane);
    });
  }
  waiting_lanes[warp] |= 1u << lane;
  if ((mask & ~waiting_lanes[warp]) == 0 && absent_lanes(index) == 0) {
    release_lanes(warp, mask, kind);
  }
  run_next(self.fiber);
  return self.result;
}

void reject_width(int width, Site site) {
  stop([=] {
    set_fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, "shuffle of width {} at {}", width, describe(site));
  });
}

// Kernels are compiled with -fsanitize=alignment, whose checks call this. The compiler's record of
// the access begins with its site.
extern "C" void __ubsan_handle_type_mismatch_v1_abort(const Site* site, uintptr_t address) {
  require_alignment(false, address, *site);
}

bool in_kernel() { return runner == pthread_self(); }

void reject_access(uintptr_t address) {
  stop([=] {
    set_fault(CUDA_ERROR_ILLEGAL_ADDRESS, "out of bounds: access to {} by thread {}", Hex{address},
              position.thread.x);
  });
}

void* access(Space space, unsigned long long address, unsigned size, Site site) {
  if (space == Space::kShared) address ^= kSharedSpace;
  require_alignment((address & (size - 1)) == 0, address, site);
  const auto holds = [=](const Range& range) { return range.holds(address, size); };
  if ((space != Space::kShared && std::ranges::any_of(current->memory, holds)) ||
      (space != Space::kGlobal && is_shared_memory(address, size))) {
    return reinterpret_cast<void*>(address);
  }
  stop([=] {
    set_fault(CUDA_ERROR_ILLEGAL_ADDRESS,
              "out of bounds: access to {} bytes at {} by thread {} at {}", size, Hex{address},
              position.thread.x, describe(site));
  });
}

void count_instructions(const unsigned* visits, const unsigned* lengths, unsigned blocks) {
  if (settings.log.empty()) return;
  std::vector<unsigned>& most = most_visits[position.thread.x / kWarp];
  most.resize(blocks);
  for (unsigned i = 0; i < blocks; ++i) {
    thread_instructions += uint64_t{visits[i]} * lengths[i];
    if (visits[i] <= most[i]) continue;
    warp_instructions += uint64_t{visits[i] - most[i]} * lengths[i];
    most[i] = visits[i];
  }
}

std::optional<Violation> run_grid(const Launch& launch, uint64_t seed) {
  current = &launch;
  fault.reset();
  thread_instructions = warp_instructions = 0;
  random_state = seed == 0 ? 0 : (2 * seed + 1) * 0x9e3779b97f4a7c15u;
  position.threads.x = launch.threads;
  position.blocks.x = launch.blocks;
  while (usable_fibers < launch.threads) threads[usable_fibers++].fiber.reset(thread_main);

  std::vector<unsigned> blocks(launch.blocks);
  std::iota(blocks.begin(), blocks.end(), 0);
  shuffle(blocks);
  for (unsigned block : blocks) {
    run_block(block);
    if (fault) {
      usable_fibers = 0;
      break;
    }
  }
  if (thread_instructions != 0) {
    log_line(interpolate("executed kernel={} instructions={} warp_instructions={}",
                         launch.kernel->name, thread_instructions, warp_instructions));
  }
  return fault;
}

}  // namespace emulator
