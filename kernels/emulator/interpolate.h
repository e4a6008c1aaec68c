// A stand-in for std::format, which libstdc++ lacks before version 13.
#pragma once

#include <sstream>
#include <string>
#include <string_view>

namespace emulator {

struct Hex {
  unsigned long long value;
};

inline std::ostream& operator<<(std::ostream& out, Hex hex) {
  return out << "0x" << std::hex << hex.value << std::dec;
}

// Replaces each {} in pattern by the next argument.
template <class... Args>
std::string interpolate(std::string_view pattern, const Args&... args) {
  std::ostringstream out;
  [[maybe_unused]] const auto put = [&](const auto& arg) {
    const size_t gap = pattern.find("{}");
    out << pattern.substr(0, gap) << arg;
    pattern.remove_prefix(gap + 2);
  };
  (put(args), ...);
  out << pattern;
  return out.str();
}

}  // namespace emulator
