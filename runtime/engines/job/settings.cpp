#include "engines/job/settings.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "model/error.h"

namespace ppc {
namespace {

uint64_t parse_seed(const std::string& text) {
  uint64_t seed = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), seed);
  if (error != std::errc() || end != text.data() + text.size()) {
    throw UsageError(fmt::format("--seed takes a whole number from 0 to 2^64 - 1, not '{}'", text));
  }
  return seed;
}

}  // namespace

std::string MethodOptions::text(std::string_view name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::string() : found->second;
}

double MethodOptions::real(std::string_view name, double fallback, double least, double most) const {
  if (!has(name)) return fallback;
  const std::string given = text(name);
  double number = 0;
  const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), number);
  if (error != std::errc() || end != given.data() + given.size() || !(number >= least && number <= most)) {
    throw UsageError(fmt::format("--{} takes a number from {} to {}, not '{}'", name, least, most, given));
  }
  return number;
}

int64_t MethodOptions::integer(std::string_view name, int64_t fallback, int64_t least, int64_t most) const {
  if (!has(name)) return fallback;
  constexpr double kExactLimit = 0x1p53;  // Doubles hold every whole number up to this.
  const double number =
      real(name, 0, std::max<double>(least, -kExactLimit), std::min<double>(most, kExactLimit));
  if (number != std::floor(number)) {
    throw UsageError(fmt::format("--{} takes a whole number, not '{}'", name, text(name)));
  }
  return static_cast<int64_t>(number);
}

std::string MethodOptions::word(std::string_view name, std::initializer_list<std::string_view> words) const {
  if (!has(name)) return std::string(*words.begin());
  std::string given = text(name);
  if (std::ranges::find(words, given) == words.end()) {
    throw UsageError(fmt::format("--{} takes one of {}, not '{}'", name, fmt::join(words, ", "), given));
  }
  return given;
}

std::string_view command_name(Command command) {
  constexpr std::array<std::string_view, 4> kNames = {"sample", "expect", "optimize", "simulate"};
  return kNames[static_cast<size_t>(command)];
}

void Settings::set(const std::string& name, const std::string& value) {
  constexpr int64_t kMostSamples = 1'000'000'000'000'000;
  constexpr int64_t kMostChains = 1000;
  constexpr int64_t kLongestWarmup = 1'000'000'000'000;
  constexpr int64_t kMostParticles = 1'000'000'000;
  constexpr int64_t kMostThreads = 1024;
  MethodOptions given;
  given.set(name, value);
  const auto count = [&](int64_t least, int64_t most) {
    return given.integer(name, /*fallback=*/0, least, most);
  };
  const auto truth = [&] { return given.word(name, {"false", "true"}) == "true"; };
  if (name == "command") {
    const std::string word = given.word(name, {"sample", "expect", "optimize", "simulate"});
    for (const Command each : {Command::kSample, Command::kExpect, Command::kOptimize, Command::kSimulate}) {
      if (command_name(each) == word) command = each;
    }
  } else if (name == "method") {
    method = value;
  } else if (name == "samples") {
    samples = count(1, kMostSamples);
  } else if (name == "chains") {
    chains = count(1, kMostChains);
  } else if (name == "warmup") {
    warmup = count(0, kLongestWarmup);
  } else if (name == "particles") {
    particles = count(1, kMostParticles);
  } else if (name == "threads") {
    threads = static_cast<int>(count(1, kMostThreads));
  } else if (name == "seed") {
    seed = parse_seed(value);
  } else if (name == "weights") {
    infinitesimal = given.word(name, {"infinitesimal", "density"}) == "infinitesimal";
  } else if (name == "log-lik") {
    log_likelihoods = truth();
  } else if (name == "as-written") {
    as_written = truth();
  } else if (name == "concurrent-sources") {
    concurrent_sources = truth();
  } else {
    options.set(name, value);
  }
}

}  // namespace ppc
