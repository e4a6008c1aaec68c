// The driver API: names of errors. These calls are never counted, logged or made to fail.

#include <cctype>
#include <map>

#include "report.h"

namespace {

struct Texts {
  const char* name;
  std::string description;
};

// Turns CUDA_ERROR_OUT_OF_MEMORY into "out of memory".
std::string describe(std::string_view name) {
  constexpr std::string_view kPrefix = "CUDA_ERROR_";
  if (!name.starts_with(kPrefix)) return "no error";
  std::string text(name.substr(kPrefix.size()));
  for (char& c : text) c = c == '_' ? ' ' : tolower(c);
  return text;
}

const Texts* find_texts(CUresult code) {
#define RESULT(name) {name, {#name, describe(#name)}},
  static const std::map<CUresult, Texts> texts = {
#include "results.inc"
  };
  const auto found = texts.find(code);
  return found != texts.end() ? &found->second : nullptr;
}

}  // namespace

CUresult cuGetErrorName(CUresult code, const char** name) {
  const Texts* texts = find_texts(code);
  *name = texts != nullptr ? texts->name : nullptr;
  return texts != nullptr ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuGetErrorString(CUresult code, const char** description) {
  const Texts* texts = find_texts(code);
  *description = texts != nullptr ? texts->description.c_str() : nullptr;
  return texts != nullptr ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}
