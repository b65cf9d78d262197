#include "engines/choice/form.h"

#include "engines/choice/choice.h"
#include "engines/exact/enumerate.h"
#include "engines/methods.h"

namespace ppc {
namespace {

// Listing the predictions' values too is exact, and drawing them is not.
bool enumerates_predictions(const BoundModel& written, const Settings& settings) {
  const std::string_view enumerate = enumerate_method().name;
  if (settings.initial_values) return false;
  if (settings.method != "auto" && settings.method != enumerate) return false;
  if (enumeration_obstacle(written) || !has_few_enough_paths(written, settings)) return false;
  return settings.method == enumerate ||
         choose_method(written, settings, std::atomic<bool>(false), nullptr).method->name == enumerate;
}

// A target-aware estimate steers the predictions towards large values of the result.
bool is_target_aware(const BoundModel& written, const Settings& settings) {
  const Method tabi = tabi_method();
  return settings.method == tabi.name || (settings.method == "auto" && !why_inapplicable(tabi, written));
}

bool needs_written_form(const BoundModel& written, const Settings& settings) {
  switch (settings.command) {
    case Command::kSample:
      return enumerates_predictions(written, settings);
    case Command::kExpect:
      return is_target_aware(written, settings) || enumerates_predictions(written, settings);
    case Command::kOptimize:
      // Without observations there is nothing to predict from, and the mode of the prior is meant.
      return written.description.checkpoints.empty();
    case Command::kSimulate:
      break;
  }
  return false;
}

}  // namespace

std::shared_ptr<const BoundModel> choose_form(std::shared_ptr<const BoundModel> model,
                                              const Settings& settings) {
  if (model->code->as_written == nullptr) return model;
  auto written = std::make_shared<const BoundModel>(model->as_written());
  return settings.as_written || needs_written_form(*written, settings) ? written : model;
}

}  // namespace ppc
