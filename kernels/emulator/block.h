// What a running kernel sees of the scheduler. It includes nothing, so that kernels get no names
// here that they would lack on a GPU.
#pragma once

#pragma GCC visibility push(hidden)
namespace emulator {

struct Index {
  unsigned x;
};

struct Position {
  Index thread, block, threads, blocks;
};

// That of the one thread that is running.
extern Position position;

struct Site {
  const char* file;
  int line;
};

enum class Wait {
  kExited,
  kSyncThreads,
  kSyncWarp,
  kBallot,
  kShuffle,
  kShuffleXor,
  kShuffleUp,
  kShuffleDown
};

void sync_block(Site site);

// Waits until every lane in mask has made the same call, then returns the value of the lane source,
// or for a ballot one bit from each lane.
unsigned sync_warp(Wait kind, unsigned mask, unsigned value, unsigned source, Site site);

[[noreturn]] void reject_width(int width, Site site);

// Returns the first lane of the running thread's group of width lanes.
inline unsigned segment_start(int width, Site site) {
  if (width < 1 || width > 32 || (width & (width - 1)) != 0) reject_width(width, site);
  return position.thread.x % 32 & -width;
}

// The rest serves translated PTX.

enum class Space { kGeneric, kGlobal, kShared };

// An address in the shared space is the generic one with this bit flipped, so that one used in the
// wrong space is a fault.
constexpr unsigned long long kSharedSpace = 1ull << 62;

// Returns the memory at an address. It must be aligned to size, and lie in one of the block's
// shared arrays or in an allocation that an argument of the launch points to.
void* access(Space space, unsigned long long address, unsigned size, Site site);

// Takes from a thread that exits how often it ran each basic block, and their lengths.
void count_instructions(const unsigned* visits, const unsigned* lengths, unsigned blocks);

}  // namespace emulator
#pragma GCC visibility pop
