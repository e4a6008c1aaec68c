// The GPUCAL_EMU_* variables, which README.md describes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace emulator {

constexpr int kMaxDevices = 16;

struct Failure {
  std::string function;  // or "*"; empty if nothing is to fail
  uint64_t call = 0;
  int code = 999;
  bool persists = false;

  bool operator==(const Failure&) const = default;
};

struct Settings {
  int devices;
  int capability;
  uint64_t memory;
  std::optional<uint64_t> claimed_free;
  uint64_t pinned;
  uint64_t seed;
  bool guard, protect;
  Failure failure;
  std::string corrupt;  // the start of kernels' names; empty for none
  std::string log;
};

extern Settings settings;

// Ends the process on a malformed value, which would otherwise leave a test testing nothing.
Settings read_settings();

}  // namespace emulator
