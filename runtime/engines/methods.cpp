#include "engines/methods.h"

namespace ppc {

const std::vector<Method>& all_methods() {
  static const std::vector<Method> methods = {
      nuts_method(),
      importance_method(),
      simulate_method(),
  };
  return methods;
}

}  // namespace ppc
