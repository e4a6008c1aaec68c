#include "fiber.h"

#include <sys/mman.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>

// Saves the System V callee-saved registers. No kernel changes MXCSR, so that is left alone.
extern "C" __attribute__((naked)) void emulator_switch_stack(void**, void*) {
  asm(R"(
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret
  )");
}

namespace emulator {
namespace {

constexpr size_t kPage = 4096;
constexpr size_t kStack = 256 << 10;  // AddressSanitizer writes its reports on this stack.

// What the first switch to a fiber pops.
struct FirstFrame {
  void (*r15)(Fiber*, void (*)());
  Fiber* r14;
  void (*r13)();
  void *r12, *rbx, *rbp;
  void (*resume)();
  void* no_caller;
};

__attribute__((naked)) void trampoline() { asm("mov %r14, %rdi; mov %r13, %rsi; jmp *%r15"); }

char* map_stack() {
  void* at = mmap(nullptr, kPage + kStack, PROT_READ | PROT_WRITE,
                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (at == MAP_FAILED || mprotect(at, kPage, PROT_NONE) != 0) {
    perror("gpucal emulator: mapping a stack");
    abort();
  }
  return static_cast<char*>(at) + kPage;
}

}  // namespace

void Fiber::reset(void (*entry)()) {
  if (bottom_ == nullptr) {
    // Stacks that all began at the same offset in a page would compete for a few cache sets.
    static size_t mapped;
    bottom_ = map_stack();
    size_ = kStack - mapped++ * 9 * 64 % kPage;
  } else {
#if __has_feature(address_sanitizer)
    __asan_unpoison_memory_region(bottom_, size_);
#endif
  }
  auto* frame = reinterpret_cast<FirstFrame*>(reinterpret_cast<uintptr_t>(bottom_) + size_) - 1;
  *frame = {start, this, entry, nullptr, nullptr, nullptr, trampoline, nullptr};
  stack_pointer_ = frame;
}

void Fiber::start(Fiber* self, void (*entry)()) {
  self->arrive();
  entry();
}

}  // namespace emulator
