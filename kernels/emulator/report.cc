#include "report.h"

#include <atomic>
#include <cstdio>

#include "settings.h"

namespace emulator {
namespace {

std::atomic<int> violations, injections;

}  // namespace

void log_line(std::string line) {
  if (settings.log.empty()) return;
  FILE* file = fopen(settings.log.c_str(), "ae");
  if (file == nullptr) return perror("gpucal emulator: GPUCAL_EMU_LOG");
  line += '\n';
  fputs(line.c_str(), file);
  fclose(file);
}

void report_violation(std::string_view message) {
  ++violations;
  fputs(interpolate("gpucal emulator: {}\n", message).c_str(), stderr);
  log_line(interpolate("violation {}", message));
}

void report_injection(std::string_view message) {
  ++injections;
  fputs(interpolate("gpucal emulator: injected {}\n", message).c_str(), stderr);
}

}  // namespace emulator

int gpucal_emu_violations(void) { return emulator::violations; }
int gpucal_emu_injections(void) { return emulator::injections; }
