// The rest of the driver API, so that any binary loads. Every function in cuda.h gets a weak
// definition under each suffix that some version of the header may give it.

namespace emulator {
int unsupported(const char* name);
}

#define EXPORT extern "C" __attribute__((weak, visibility("default")))
#define FUNCTION(name)                                       \
  EXPORT int name() { return emulator::unsupported(#name); } \
  EXPORT int name##_v2() __attribute__((alias(#name)));      \
  EXPORT int name##_v3() __attribute__((alias(#name)));      \
  EXPORT int name##_v4() __attribute__((alias(#name)));

#include "functions.inc"
