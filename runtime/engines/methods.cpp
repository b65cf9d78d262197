#include "engines/methods.h"

namespace ppc {

const std::vector<Method>& all_methods() {
  static const std::vector<Method> methods = {};
  return methods;
}

}  // namespace ppc
