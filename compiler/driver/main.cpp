#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "driver/build.h"
#include "driver/run.h"
#include "driver/system.h"

namespace ppc::driver {
namespace {

void perform(const Options& options) {
  switch (options.action) {
    case Action::kBuild:
      build_files(options);
      break;
    case Action::kCheck:
      check(options);
      break;
    case Action::kDensity:
      show_density(options);
      break;
    case Action::kShowText:
      write_standard_output(options.text);
      break;
    case Action::kRun:
      run_cached(options);
  }
}

// A closed pipe or a full quota then shows as a failed write, which has a message.
void handle_signals() {
  const auto exit_at_once = [](int /*number*/) { _exit(kExitInterrupted); };
  for (const int number : {SIGINT, SIGTERM}) std::signal(number, exit_at_once);
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
}

int report(const std::exception& error, int status) {
  if (*error.what() != '\0') std::fprintf(stderr, "ppc: error: %s\n", error.what());
  return status;
}

}  // namespace
}  // namespace ppc::driver

int main(int argc, char** argv) {
  using namespace ppc::driver;
  handle_signals();
  try {
    perform(parse_options({argv + 1, argv + argc}));
    // Destroying LLVM's and lld's tables would only take time.
    std::fflush(nullptr);
    std::quick_exit(0);
  } catch (const Failure& failure) {
    return report(failure, failure.status);
  } catch (const std::exception& error) {
    return report(error, kExitFault);
  }
}
