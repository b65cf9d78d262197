#include "builtins/ode/model_rates.h"

#include <algorithm>
#include <cmath>
#include <new>

namespace ppc::ode {

LentArray::LentArray(size_t length) : words_(kHeaderWords + 2 * length) {
  new (words_.data()) PpcArray{.references = 0,
                               .length = static_cast<int64_t>(length),
                               .capacity = static_cast<int32_t>(length),
                               .stride = 1,
                               .layout = nullptr,
                               .adjoints = words_.data() + kHeaderWords + length,
                               .prefix_length = 0,
                               .prefix = nullptr,
                               .jump = nullptr};
}

ModelRates::ModelRates(PpcContext* context, RatesCode code, PpcArray* environment, size_t states,
                       RatesCode pullback)
    : execution_(Execution::of(context)),
      code_(code),
      pullback_(pullback),
      environment_(environment),
      states_(states),
      y_(states),
      rates_(states) {}

// Beyond a switch its arm may have no value, as with `if y > 0 { sqrt(y) } else { 0 }`.
void ModelRates::free_switches_if_overshot(double t, State y) {
  const auto is_finite = [](double x) { return std::isfinite(x); };
  if (std::all_of(rates_.values(), rates_.values() + states_, is_finite)) return;
  if (std::ranges::none_of(switchboard_.met(), &Switch::is_crossed)) return;
  overshot_ = true;
  call(code_, t, y, {}, 0);
}

Setting ModelRates::read_switches(double t, State y, Setting setting, size_t certain) {
  call(code_, t, y, setting, certain);
  return switchboard_.met();
}

void ModelRates::pull_back_gap(double t, State y, Setting setting, size_t number, double weight) {
  std::fill_n(rates_.adjoints(), states_, 0.0);
  switchboard_.weighed_switch = number;
  switchboard_.weight = weight;
  call(pullback_, t, y, setting, setting.size());
  switchboard_.weighed_switch = Switchboard::kNoSwitch;
}

}  // namespace ppc::ode
