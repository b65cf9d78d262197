// The C++ wrapper: lazy draws, threads, and memory. The argument is the number of rounds to repeat.
#include <malloc.h>

#include <atomic>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ppc/ppc.hpp>
#include <ranges>
#include <thread>

#include "level.h"

namespace {

using Session = ppc::Session<level_model>;

constexpr double kY = 2;
constexpr level_data kData = {{&kY, 1}, 1};

void check(bool condition, int line = __builtin_LINE()) {
  if (condition) return;
  std::fprintf(stderr, "line %d failed\n", line);
  std::exit(1);
}

void draws_are_lazy() {
  Session session(kData);
  for (const char* method : {"nuts", "importance", "rmh", "pgibbs"}) {
    session.option("method", method).option("samples", "1e9").option("warmup", "100").option("threads", "2");
    int count = 0;
    for (const auto& draw : session.draws() | std::views::take(10)) count += std::isfinite(*draw) ? 1 : 0;
    check(count == 10 && session.statistic("", "partial") == 1);
  }
}

void another_thread_cancels() {
  Session session(kData);
  std::atomic<bool> started = false;
  session.option("samples", "1e12").on_progress([&](const char* /*phase*/, double /*fraction*/) {
    started = true;
    started.notify_one();
  });
  const std::jthread canceller([&] {
    started.wait(false);
    session.cancel();
  });
  check(!session.run());
  check(session.option("samples", "1000").run());
}

void sessions_share_nothing() {
  const auto mean = [] {
    Session session(kData);
    session.option("threads", "2").run();
    return session.statistic("value", "mean");
  };
  const double alone = mean();
  std::vector<std::jthread> threads;
  for (int i = 0; i < 4; ++i) threads.emplace_back([&] { check(mean() == alone); });
}

void failures_throw() {
  try {
    Session({{&kY, 1}, 2}).run();
    check(false);
  } catch (const ppc::Failure& failure) {
    check(failure.status == PPC_ERROR);
  }
}

void rounds_do_not_grow_memory(int rounds) {
  constexpr int kSettlingRounds = 50;
  constexpr size_t kCachedByMalloc = 1 << 16;
  size_t settled = 0;
  for (int round = 0; round < kSettlingRounds + rounds; ++round) {
    if (round == kSettlingRounds) settled = mallinfo2().uordblks;
    Session session(kData);
    session.option("samples", "8").option("warmup", "20").option("chains", "1").run();
    check(!session.summary().empty() && std::isfinite(session.log_density(&kY)));
  }
  check(mallinfo2().uordblks <= settled + kCachedByMalloc);
}

}  // namespace

int main(int argc, char** argv) {
  draws_are_lazy();
  another_thread_cancels();
  sessions_share_nothing();
  failures_throw();
  rounds_do_not_grow_memory(argc > 1 ? std::atoi(argv[1]) : 10000);
}
