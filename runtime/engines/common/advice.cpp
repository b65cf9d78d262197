#include "engines/common/advice.h"

#include <algorithm>
#include <vector>

#include "engines/choice/choice.h"

namespace ppc {

std::string suggest_methods(const BoundModel& model, std::initializer_list<std::string_view> names) {
  std::vector<std::string_view> fitting;
  for (const std::string_view name : names) {
    if (!why_inapplicable(*std::ranges::find(all_methods(), name, &Method::name), model)) {
      fitting.push_back(name);
    }
  }
  std::string text;
  for (size_t k = 0; k < fitting.size(); ++k) {
    const char* separator = k + 1 == fitting.size() ? " or " : ", ";
    text += k == 0 ? ", or --method " : separator;
    text += fitting[k];
  }
  return text;
}

}  // namespace ppc
