#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace ppc {

class InitialValues;

enum class Command : uint8_t { kSample, kExpect, kOptimize, kSimulate };

// Options that only some methods have, by their name without the dashes. Each Method lists its own.
// The getters throw UsageError for a value of the wrong form or out of range.
class MethodOptions {
 public:
  void set(const std::string& name, const std::string& value) { values_[name] = value; }
  [[nodiscard]] bool has(std::string_view name) const { return values_.contains(name); }
  [[nodiscard]] double real(std::string_view name, double fallback, double least, double most) const;
  [[nodiscard]] int64_t integer(std::string_view name, int64_t fallback, int64_t least, int64_t most) const;
  // One of `words`; the first is the default.
  [[nodiscard]] std::string word(std::string_view name, std::initializer_list<std::string_view> words) const;
  [[nodiscard]] std::string text(std::string_view name) const;
  [[nodiscard]] const auto& all() const { return values_; }

 private:
  std::map<std::string, std::string, std::less<>> values_;
};

std::string_view command_name(Command command);

struct Settings {
  Command command = Command::kSample;
  std::string method = "auto";
  int64_t samples = 4000;  // Over all chains.
  int64_t chains = 4;
  std::optional<int64_t> warmup;  // Per chain. Each method has its own default.
  std::optional<int64_t> particles;
  uint64_t seed = 1;
  int threads = 1;
  bool infinitesimal = true;
  bool log_likelihoods = false;
  bool concurrent_sources = false;  // Black boxes may be called from several threads at once.
  bool as_written = false;          // Without the compiler's rewrites.
  std::shared_ptr<const InitialValues> initial_values;
  MethodOptions options;

  // Rounded up.
  [[nodiscard]] int64_t draws_per_chain() const { return (samples + chains - 1) / chains; }

  // By the command line's name without the dashes; any other goes to `options`. Throws UsageError.
  void set(const std::string& name, const std::string& value);
};

}  // namespace ppc
