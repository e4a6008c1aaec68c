// Compiles KERNEL_SOURCE for the host, and tabulates the entry points that its PTX names.

#include "kernel.h"

#include <type_traits>
#include <utility>

#include "builtins.h"
#include KERNEL_SOURCE

namespace emulator {
namespace {

template <auto kFunction>
struct Entry;

template <class... Parameters, void (*kFunction)(Parameters...)>
struct Entry<kFunction> {
  static_assert(((sizeof(Parameters) == sizeof(Argument)) && ...), "a parameter is not 64 bits");

  static constexpr unsigned kParameters = sizeof...(Parameters);
  static constexpr bool kIsPointer[kParameters + 1] = {std::is_pointer_v<Parameters>...};

  static void run(const Argument* arguments) {
    [=]<auto... kIndex>(std::index_sequence<kIndex...>) {
      kFunction(__builtin_bit_cast(Parameters, arguments[kIndex])...);
    }(std::index_sequence_for<Parameters...>{});
  }
};

}  // namespace

#define ENTRY(name) \
  {#name, Entry<::name>::kParameters, Entry<::name>::kIsPointer, Entry<::name>::run},

const Kernel kKernels[] = {
#include "entries.inc"
};
const unsigned kKernelCount = std::extent_v<decltype(kKernels)>;

}  // namespace emulator
