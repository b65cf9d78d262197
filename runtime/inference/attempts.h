// The methods that one run tries. When `auto`'s first choice finds nothing or fails its diagnostics, the next
// choices are tried until one passes.
#pragma once

#include <deque>
#include <optional>
#include <string>

#include "engines/choice/choice.h"

namespace ppc {

class Attempts {
 public:
  // Chooses the first method, and throws if none fits.
  Attempts(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
           Cluster* cluster);

  [[nodiscard]] const Choice& choice() const { return choice_; }
  // Those that were asked for, but perhaps with more samples.
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] bool is_automatic() const { return asked_.method == "auto"; }
  [[nodiscard]] bool is_first() const { return history_.empty(); }

  // Moves on from a choice that has failed. False if none is left.
  bool advance(Setback setback);

 private:
  [[nodiscard]] std::deque<Choice> find_later_choices(Setback setback) const;

  const BoundModel& model_;
  const Settings asked_;
  const std::atomic<bool>& stop_;
  Cluster* cluster_;
  Choice choice_;
  Settings settings_;
  std::deque<Choice> later_;
  std::string history_;  // What became of the choices before the current one, in words.
};

}  // namespace ppc
