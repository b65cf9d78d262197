// The methods that one run tries. When `auto`'s first choice finds nothing or fails its diagnostics, the next
// choices are tried until one passes. If none does, the first that gave an answer is reported, with its
// warnings.
//
//   Attempts attempts(...);
//   do {
//     run attempts.choice() with attempts.settings(), and record its summary or its failure
//   } while (attempts.advance());
//   return attempts.conclude();
#pragma once

#include <chrono>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "diagnostics/summary.h"

namespace ppc {

class Attempts {
 public:
  // Chooses the first method, and throws if none fits. The work on the data started at `began`.
  Attempts(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop, Cluster* cluster,
           std::chrono::steady_clock::time_point began);

  [[nodiscard]] const Choice& choice() const { return choice_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] bool is_automatic() const { return asked_.method == "auto"; }
  // An earlier method gave an answer, which stands unless this one passes.
  [[nodiscard]] bool has_answer() const { return answer_.has_value(); }

  // Runs the current choice. All the time before it counts as preparation.
  Findings run(Listener& listener) const;
  // True if this is now the answer. Of several ranks, the first decides for all.
  bool record(Summary summary);
  // From a handler. Rethrows any failure of the first method but NoAnswer; no later one may spoil its answer.
  void record(const Error& failure);
  // Moves to the next choice. False if the answer has passed, or no choice is left.
  bool advance();
  // Where no method gave an answer: why the first did not.
  [[nodiscard]] NoAnswer failure() const;
  // Throws that failure.
  [[nodiscard]] Summary conclude() const;

 private:
  [[nodiscard]] std::string tried_in_vain() const;

  const BoundModel& model_;
  Settings asked_;
  const std::atomic<bool>& stop_;
  Cluster* cluster_;
  std::chrono::steady_clock::time_point began_;
  Choice choice_;
  Settings settings_;
  std::optional<std::deque<Choice>> later_;

  std::optional<Setback> setback_;  // Of the last attempt.
  std::string history_;             // Of those before the current one, in words.
  std::optional<Summary> answer_;
  std::string first_failure_;
  std::vector<std::string> also_failed_;  // The methods tried in vain after the answer.
  std::chrono::steady_clock::time_point answered_;
};

}  // namespace ppc
