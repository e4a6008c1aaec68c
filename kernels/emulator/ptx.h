// Reads from a PTX image what a driver would know of its kernels. The instructions are not run.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace emulator {

struct PtxEntry {
  unsigned parameters = 0;
  unsigned max_threads = 0;  // 0 without __launch_bounds__
  unsigned static_shared_bytes = 0;
};

struct Ptx {
  int target = 0;  // 75 for sm_75; 0 if the image is not PTX
  std::map<std::string, PtxEntry, std::less<>> entries;
};

Ptx parse_ptx(std::string_view image);

}  // namespace emulator
