// Runs every case and its correct twin, and judges what each returned and printed.

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "rig.h"

namespace {

struct Outcome {
  bool passed;   // the run returned what it should, and its counters agree
  bool crashed;  // of SIGSEGV
  std::string out, errors;
};

void run_here(const Case& c, bool faulty) {
  alarm(60);
  const rlimit no_core = {};
  setrlimit(RLIMIT_CORE, &no_core);
  Rig rig(faulty);
  const CUresult result = c.run(rig), wanted = faulty ? c.result : CUDA_SUCCESS;
  if (result != wanted) fprintf(stderr, "returned %d, not %d\n", result, wanted);
  CHECK(result == wanted);
  rig.close();
  CHECK(gpucal_emu_violations() + gpucal_emu_injections() == (faulty && c.message ? c.lines : 0));
}

std::string read_and_close(FILE* file) {
  std::string text;
  rewind(file);
  for (int c; (c = fgetc(file)) != EOF;) text += c;
  fclose(file);
  return text;
}

Outcome run_apart(const Case& c, bool faulty) {
  FILE *out = tmpfile(), *errors = tmpfile();
  CHECK(out != nullptr && errors != nullptr);
  fflush(stdout);
  const pid_t child = fork();
  CHECK(child >= 0);
  if (child == 0) {
    dup2(fileno(out), STDOUT_FILENO);
    dup2(fileno(errors), STDERR_FILENO);
    run_here(c, faulty);
    fflush(stdout);
    _Exit(0);
  }
  int status;
  CHECK(waitpid(child, &status, 0) == child);
  return {status == 0, WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV, read_and_close(out),
          read_and_close(errors)};
}

bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != text.npos;
}

bool caught(const Case& c, const Outcome& fault, const Outcome& twin) {
  if (c.result == kSanitizerReport) {
    // The twin prints the place that the report must name.
    return !fault.passed && contains(fault.errors, "AddressSanitizer: heap-buffer-overflow") &&
           !twin.out.empty() && contains(fault.errors, twin.out);
  }
  if (c.result == kCrash) return fault.crashed && contains(fault.errors, c.message);
  if (c.message == nullptr) return fault.passed && fault.errors.empty();
  return fault.passed && fault.errors.starts_with("gpucal emulator: ") &&
         std::ranges::count(fault.errors, '\n') == c.lines && contains(fault.errors, c.message);
}

}  // namespace

int main() {
  for (const char* name : {"DEVICES", "MEMORY", "FREE", "PINNED", "CAPABILITY", "SEED", "GUARD",
                           "PROTECT", "CORRUPT", "FAIL", "LOG"}) {
    unsetenv((std::string("GPUCAL_EMU_") + name).c_str());
  }
  int ran = 0, failed = 0;
  for (const Case& c : Cases::all()) {
    if (c.result == kSanitizerReport && !__has_feature(address_sanitizer)) continue;
    const Outcome twin = run_apart(c, false), fault = run_apart(c, true);
    const bool ok = twin.passed && twin.errors.empty() && caught(c, fault, twin);
    printf("%-4s %s\n", ok ? "ok" : "FAIL", c.name);
    if (!ok) printf("-- twin:\n%s-- fault:\n%s", twin.errors.c_str(), fault.errors.c_str());
    ++ran;
    failed += !ok;
  }
  printf("%d of %d planted faults caught, with their correct twins passing\n", ran - failed, ran);
  return failed != 0;
}
