#include "settings.h"

#include <charconv>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace emulator {

Settings settings;

namespace {

std::string_view text_of(const char* variable) {
  const char* text = getenv(variable);
  return text != nullptr ? text : "";
}

[[noreturn]] void reject(const char* variable) {
  fprintf(stderr, "gpucal emulator: %s=%s is not valid; see kernels/emulator/README.md\n", variable,
          getenv(variable));
  _Exit(2);
}

uint64_t parse(const char* variable, std::string_view text, uint64_t least, uint64_t most) {
  uint64_t value;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || value < least || value > most) reject(variable);
  return value;
}

std::optional<uint64_t> number(const char* variable, uint64_t most = UINT64_MAX) {
  const std::string_view text = text_of(variable);
  if (text.empty()) return std::nullopt;
  return parse(variable, text, 0, most);
}

// NAME:N[:CODE][+]
Failure failure(const char* variable) {
  Failure f;
  std::string_view text = text_of(variable);
  if (text.empty()) return f;
  f.persists = text.ends_with('+');
  text.remove_suffix(f.persists);
  size_t colon = text.find(':');
  if (colon == 0 || colon == text.npos) reject(variable);
  f.function = text.substr(0, colon);
  text.remove_prefix(colon + 1);
  colon = text.find(':');
  f.call = parse(variable, text.substr(0, colon), 1, UINT64_MAX);
  if (colon != text.npos) f.code = parse(variable, text.substr(colon + 1), 1, 999);
  return f;
}

}  // namespace

Settings read_settings() {
  return {
      .devices = static_cast<int>(number("GPUCAL_EMU_DEVICES", kMaxDevices).value_or(1)),
      .capability = static_cast<int>(number("GPUCAL_EMU_CAPABILITY", INT_MAX).value_or(75)),
      .memory = number("GPUCAL_EMU_MEMORY").value_or(1 << 30),
      .claimed_free = number("GPUCAL_EMU_FREE"),
      .pinned = number("GPUCAL_EMU_PINNED").value_or(UINT64_MAX),
      .seed = number("GPUCAL_EMU_SEED").value_or(0),
      .guard = number("GPUCAL_EMU_GUARD", 1) == 1,
      .protect = number("GPUCAL_EMU_PROTECT", 1) == 1,
      .failure = failure("GPUCAL_EMU_FAIL"),
      .corrupt = std::string(text_of("GPUCAL_EMU_CORRUPT")),
      .log = std::string(text_of("GPUCAL_EMU_LOG")),
  };
}

}  // namespace emulator
