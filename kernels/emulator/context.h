// A device's primary context: what it owns, and the work that waits in its streams.
#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "kernel.h"
#include "range.h"
#include "report.h"

namespace emulator {

constexpr unsigned kDefaultSharedBytes = 48 << 10;
constexpr unsigned kMaxSharedBytes = 64 << 10;
constexpr size_t kMaxPitch = INT32_MAX;

// Streams, events, modules and functions are known by numbers that are never reused, so a stale
// handle is always detected.
using Id = uintptr_t;
Id new_id();

struct Allocation {
  struct Free {
    size_t guarded_size;  // 0 for memory from the heap
    void operator()(void* memory) const;
  };

  Range range() const { return {reinterpret_cast<uintptr_t>(memory.get()), size}; }

  std::unique_ptr<void, Free> memory;
  size_t size;
};

// By start address.
using Allocations = std::map<uintptr_t, Allocation>;

// Returns the allocation that holds all of the size bytes at address, or null.
const Allocation* find_allocation(const Allocations& allocations, uintptr_t address, size_t size);

struct Work {
  std::string name;
  std::vector<const void*> uses;  // allocations and modules
  std::function<std::optional<Violation>()> run;
  Id order = new_id();  // rises from one piece of work to the next
};

inline bool is_default(CUstream handle) { return handle == nullptr || handle == CU_STREAM_LEGACY; }

struct Stream {
  int number = 0;         // from 1 in order of creation; 0 is the default stream
  bool blocking = false;  // its work and the default stream's wait for each other
  std::deque<Work> queue = {};
};

// One recording of an event.
struct Mark {
  Id stream;
  int stream_number;
  std::optional<std::chrono::nanoseconds> reached;
};

struct Event {
  bool timed;
  std::shared_ptr<Mark> mark;  // null until recorded
};

struct Module {
  std::map<std::string, Id, std::less<>> functions;
};

struct Function {
  const Kernel* kernel;
  const Module* module;
  unsigned max_threads, static_shared_bytes, max_dynamic_shared_bytes;
};

struct Context {
  // Runs a stream's queued work, all of it or as far as a mark. Returns the sticky error.
  CUresult drain(Stream& stream, const Mark* until = nullptr);

  // Runs a stream's first piece of work, after whatever that waits for in other streams.
  void step(Stream& stream);

  // Under GPUCAL_EMU_PROTECT, allows or forbids access to the device memory that work uses.
  void expose(const Work& work, bool accessible) const;

  // Finishes all work that uses a resource, and returns the violation if there was any.
  std::optional<Violation> finish_users(const void* resource);

  // Lists the allocations, streams and events that are still held.
  std::string leaks() const;

  int retains = 0;
  CUresult sticky_error = CUDA_SUCCESS;
  std::chrono::nanoseconds busy{};  // The events' clock, which advances only while work runs.
  size_t allocated = 0;
  int streams_created = 0;
  Allocations device, pinned;
  std::map<Id, Stream> streams;
  std::map<Id, Event> events;
  std::map<Id, Module> modules;
  std::map<Id, Function> functions;
};

template <class T>
T& look_up(std::map<Id, T>& objects, const void* handle, const char* kind) {
  const auto found = objects.find(reinterpret_cast<Id>(handle));
  if (found == objects.end()) {
    throw Violation(CUDA_ERROR_INVALID_HANDLE, "no such {} in the current context", kind);
  }
  return found->second;
}

}  // namespace emulator
