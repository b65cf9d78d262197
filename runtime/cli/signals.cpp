// Turns the signals that would end a run into a request to stop.
#include <unistd.h>

#include <csignal>

#include "cli/commands.h"

namespace ppc::cli {
namespace {

std::atomic<bool> stop_requested = false;

void handle_signals(void (*handler)(int)) {
  struct sigaction action = {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
  // A closed terminal counts too, except under nohup.
  struct sigaction earlier = {};
  if (sigaction(SIGHUP, nullptr, &earlier) == 0 && earlier.sa_handler != SIG_IGN) {
    sigaction(SIGHUP, &action, nullptr);
  }
}

}  // namespace

void exit_on_signals() {
  handle_signals([](int /*number*/) { _exit(kExitInterrupted); });
  // A closed pipe or a file past its limit becomes an error of the write.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

const std::atomic<bool>& stop_on_signals() {
  handle_signals([](int /*number*/) { stop_requested = true; });
  return stop_requested;
}

}  // namespace ppc::cli
