#include "context.h"

#include <algorithm>

#include "guard.h"
#include "settings.h"

namespace emulator {

Id new_id() {
  // Go's run time rejects pointers into the first page, and those that might be into its heap.
  static Id last = Id{0xe} << 56;
  return last += 16;
}

void Allocation::Free::operator()(void* memory) const {
  if (guarded_size == 0) return free(memory);
  free_guarded({reinterpret_cast<uintptr_t>(memory), guarded_size});
}

const Allocation* find_allocation(const Allocations& allocations, uintptr_t address, size_t size) {
  const auto after = allocations.upper_bound(address);
  if (after == allocations.begin()) return nullptr;
  const auto& [start, allocation] = *std::prev(after);
  return Range{start, allocation.size}.holds(address, size) ? &allocation : nullptr;
}

CUresult Context::drain(Stream& stream, const Mark* until) {
  while (!stream.queue.empty() && !(until != nullptr && until->reached)) step(stream);
  return sticky_error;
}

void Context::step(Stream& stream) {
  const Work work = std::move(stream.queue.front());
  stream.queue.pop_front();
  for (auto& [id, other] : streams) {
    if (!stream.blocking || !other.blocking || (stream.number == 0) == (other.number == 0))
      continue;
    while (!other.queue.empty() && other.queue.front().order < work.order) step(other);
  }
  if (sticky_error != CUDA_SUCCESS) return;
  expose(work, true);
  const auto start = std::chrono::steady_clock::now();
  const std::optional<Violation> fault = work.run();
  busy += std::chrono::steady_clock::now() - start;
  expose(work, false);
  if (fault) {
    report_violation(interpolate("stream {}: {}", stream.number, fault->message));
    sticky_error = fault->code;
    for (auto& [id, each] : streams) each.queue.clear();
  }
}

void Context::expose(const Work& work, bool accessible) const {
  if (!settings.protect) return;
  for (const auto& [start, allocation] : device) {
    if (std::ranges::count(work.uses, &allocation) > 0)
      set_accessible(allocation.range(), accessible);
  }
}

std::optional<Violation> Context::finish_users(const void* resource) {
  std::optional<Violation> violation;
  for (auto& [id, stream] : streams) {
    const auto user = std::ranges::find_if(stream.queue, [=](const Work& work) {
      return std::ranges::count(work.uses, resource) > 0;
    });
    if (user == stream.queue.end()) continue;
    violation = Violation(CUDA_ERROR_ILLEGAL_STATE, "still in use by {}, queued on stream {}",
                          user->name, stream.number);
    drain(stream);
  }
  return violation;
}

std::string Context::leaks() const {
  std::string list;
  const auto add = [&](size_t count, const char* kind) {
    if (count == 0) return;
    list += interpolate("{}{} {}{}", list.empty() ? "" : ", ", count, kind, count > 1 ? "s" : "");
  };
  add(device.size(), "device allocation");
  add(pinned.size(), "pinned allocation");
  add(streams.size() - 1, "stream");
  add(events.size(), "event");
  return list;
}

}  // namespace emulator
