#include "guard.h"

#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include <cstdio>

#include "grid.h"
#include "poison.h"

namespace emulator {
namespace {

constexpr size_t kGuardBytes = 4096;  // a page
constexpr int kReserve = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;

// All guarded memory comes from one range of addresses, which a signal handler can recognise.
Range arena = {0, size_t{1} << 40};
size_t arena_used = kGuardBytes;
struct sigaction previous_handler;

size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

void require(bool succeeded) {
  if (succeeded) return;
  perror("gpucal emulator: guarding device memory");
  abort();
}

void on_fault(int number, siginfo_t* info, void* context) {
  const auto address = reinterpret_cast<uintptr_t>(info->si_addr);
  if (in_kernel()) {
    // Returns from the handler into a call of reject_access, below the red zone.
    greg_t* const registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
    registers[REG_RSP] = ((registers[REG_RSP] - 128) & -16) - 8;
    registers[REG_RDI] = address;
    registers[REG_RIP] = reinterpret_cast<greg_t>(reject_access);
    return;
  }
  if (arena.holds(address, 1)) {
    constexpr char kMessage[] = "gpucal emulator: the host read or wrote device memory\n";
    [[maybe_unused]] const auto written = write(STDERR_FILENO, kMessage, sizeof kMessage - 1);
  } else if (previous_handler.sa_flags & SA_SIGINFO) {
    // Go turns some faults into panics, and carries on.
    return previous_handler.sa_sigaction(number, info, context);
  } else if (previous_handler.sa_handler != SIG_DFL && previous_handler.sa_handler != SIG_IGN) {
    return previous_handler.sa_handler(number);
  }
  signal(SIGSEGV, SIG_DFL);  // The access is tried again, and ends the process.
}

void reserve_arena() {
  void* const start = mmap(nullptr, arena.size, PROT_NONE, kReserve, -1, 0);
  require(start != MAP_FAILED);
  arena.start = reinterpret_cast<uintptr_t>(start);
  struct sigaction handler = {};
  handler.sa_sigaction = on_fault;
  handler.sa_flags = SA_SIGINFO | SA_ONSTACK;
  sigfillset(&handler.sa_mask);
  require(sigaction(SIGSEGV, &handler, &previous_handler) == 0);
}

void* first_page(Range memory) { return reinterpret_cast<void*>(memory.start & -kGuardBytes); }

}  // namespace

void* allocate_guarded(size_t size) {
  if (arena.start == 0) reserve_arena();
  if (size >= arena.size) return nullptr;
  const size_t end = arena_used + round_up(size, kGuardBytes);
  if (end + kGuardBytes > arena.size) return nullptr;
  arena_used = end + kGuardBytes;
  const Range memory = {arena.start + end - round_up(size, kAlignment), size};
  set_accessible(memory, true);
  poison(first_page(memory), round_up(size, kGuardBytes));
  return reinterpret_cast<void*>(memory.start);
}

void free_guarded(Range memory) {
  require(mmap(first_page(memory), round_up(memory.size, kGuardBytes), PROT_NONE,
               kReserve | MAP_FIXED, -1, 0) != MAP_FAILED);
}

void set_accessible(Range memory, bool accessible) {
  const int protection = accessible ? PROT_READ | PROT_WRITE : PROT_NONE;
  require(mprotect(first_page(memory), round_up(memory.size, kGuardBytes), protection) == 0);
}

}  // namespace emulator
