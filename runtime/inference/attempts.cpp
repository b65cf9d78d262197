#include "inference/attempts.h"

#include <fmt/core.h>

#include <utility>

namespace ppc {

Attempts::Attempts(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                   Cluster* cluster)
    : model_(model),
      asked_(settings),
      stop_(stop),
      cluster_(cluster),
      choice_(choose_method(model, settings, stop, cluster)),
      settings_(settings) {}

std::deque<Choice> Attempts::find_later_choices(Setback setback) const {
  try {
    const std::vector<Choice> later =
        later_choices(model_, asked_, stop_, cluster_, *choice_.method, setback);
    return {later.begin(), later.end()};
  } catch (const Error&) {
    return {};  // The model faults on draws from its prior, which every later choice would make.
  }
}

bool Attempts::advance(Setback setback) {
  if (!is_automatic()) return false;
  if (is_first()) later_ = find_later_choices(setback);
  if (later_.empty()) return false;
  history_ += fmt::format("{} {}; ", choice_.method->name,
                          setback == Setback::kNoAnswer ? "found nothing" : "failed its diagnostics");
  choice_ = std::move(later_.front());
  later_.pop_front();
  choice_.reason = history_ + choice_.reason;
  settings_.samples = choice_.samples.value_or(asked_.samples);
  return true;
}

}  // namespace ppc
