// Tells apart effects that must happen from checks that merely protect the code around them.
#pragma once

#include <map>

#include "ir/walk.h"

namespace ppc {

enum class Checks : uint8_t {
  Keep,
  // A loop, branch or call whose only effect is to stop on a bad index or shape goes if its values are
  // unused. That suits entries which the exact one backs up, and only before checks are hoisted.
  DropWithUnusedCode,
  // So does the check of an unused element or int, which would tie a tally of discrete draws to the weights.
  DropWithUnusedValues,
};

class Necessity {
 public:
  Necessity(const ir::Module& module, Checks checks) : module_(module), effects_(module), checks_(checks) {}

  // Of the instruction itself, its regions aside.
  bool is_essential(const ir::Instruction& at);
  bool holds_essential(const ir::Instruction& at);

 private:
  bool calls_essential(ir::Function* callee);

  const ir::Module& module_;
  ir::Effects effects_;
  Checks checks_;
  std::map<ir::Function*, bool> callees_;
};

}  // namespace ppc
