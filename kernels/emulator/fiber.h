// Cooperative threads for x86-64. ucontext makes a system call at each switch; this makes none.
#pragma once

#include <cstddef>

#if __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#endif

extern "C" void emulator_switch_stack(void** save, void* load);

namespace emulator {

// A fiber that was never reset stands for the stack of the thread that switches away from it.
class Fiber {
 public:
  // Abandons what the fiber was doing. The next switch to it calls entry, which must not return.
  void reset(void (*entry)());

  // Must be called on the running fiber. Returns when another switches back.
  void switch_to(Fiber& next) {
#if __has_feature(address_sanitizer)
    previous_ = this;
    __sanitizer_start_switch_fiber(&fake_stack_, next.bottom_, next.size_);
#endif
    emulator_switch_stack(&stack_pointer_, next.stack_pointer_);
    arrive();
  }

 private:
  static void start(Fiber* self, void (*entry)());

  void arrive() {
#if __has_feature(address_sanitizer)
    __sanitizer_finish_switch_fiber(fake_stack_, &previous_->bottom_, &previous_->size_);
#endif
  }

  void* stack_pointer_ = nullptr;
  const void* bottom_ = nullptr;
  size_t size_ = 0;
#if __has_feature(address_sanitizer)
  void* fake_stack_ = nullptr;
  static inline Fiber* previous_;
#endif
};

}  // namespace emulator
