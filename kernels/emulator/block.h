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

enum class Wait { kExited, kSyncThreads, kSyncWarp, kBallot, kShuffle, kShuffleXor, kShuffleUp };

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

}  // namespace emulator
#pragma GCC visibility pop
