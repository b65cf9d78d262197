#include "ir/verifier.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::ir {
namespace {

using rules::require;

bool is_of_sort(Type type, Sort sort) {
  switch (sort) {
    case Sort::Nothing:
      return false;
    case Sort::Bool:
      return type == Type::Bool;
    case Sort::Int:
      return type == Type::Int;
    case Sort::Real:
      return type == Type::Real;
    case Sort::Address:
      return type == Type::Address;
    case Sort::Array:
      return type.is_array();
    case Sort::Matrix:
      return type == Type::Matrix;
    case Sort::Word:
    case Sort::Words:
      break;
  }
  return true;
}

void check_primitive(const Instruction& at) {
  const Primitive& row = primitive(at.op);
  require(std::ssize(at.operands) == row.arity, "a primitive has the wrong number of operands");
  require(at.results.size() == 1 && at.regions.empty(), "a primitive gives one value");
  const PrimitiveOp view(at);
  if (const auto select = as<SelectOp>(at)) {
    require(select->condition()->type == Type::Bool, "a select needs a bool");
    require(fits(select->if_true()->type, select->if_false()->type), "a select mixes types");
  } else {
    require(fits(view.left()->type, view.right()->type), "a primitive mixes types");
    require(operand_type(at.op).value_or(view.left()->type) == view.left()->type,
            "a primitive has an operand of the wrong type");
  }
  require(fits(row.result.value_or(view.right()->type), at.result()->type), "a result has the wrong type");
}

void check_operands(const Operation& row, const Values& operands) {
  size_t position = 0;
  for (const Operand& wanted : row.operands) {
    if (wanted.sort == Sort::Words) return;
    if (wanted.sort == Sort::Nothing) break;
    if (position == operands.size() || !is_of_sort(operands[position++]->type, wanted.sort))
      throw std::logic_error("its operand `" + std::string(wanted.name) +
                             "` is missing or of the wrong type");
  }
  require(position == operands.size(), "it has too many operands");
}

void check_operation(const Module& module, const Instruction& at) {
  const Operation& row = operation(at.op);
  check_operands(row, at.operands);
  if (row.results != Sort::Words) {
    require(at.results.size() == (row.results == Sort::Nothing ? 0U : 1U),
            "it has the wrong number of results");
    require(at.results.empty() || is_of_sort(at.result()->type, row.results), "a result has the wrong type");
  }
  const auto named_regions = std::ranges::count_if(row.regions, [](auto name) { return !name.empty(); });
  const bool may_borrow_code = at.op == Op::Sample || at.op == Op::Observe;
  require(std::ssize(at.regions) == named_regions || (may_borrow_code && at.regions.empty()),
          "it has the wrong number of regions");
  require(at.attribute.index() == row.attribute.index(), "it has the wrong kind of attribute");
  require((at.callee != nullptr) == (at.op == Op::Call || at.op == Op::Code),
          "only calls and code name a function");
  if (row.rule != nullptr) row.rule(module, at);
}

class FunctionChecker {
 public:
  FunctionChecker(const Module& module, const Function& function) : module_(module), function_(function) {}

  void check(const Block& block) {
    Values local;
    define(block.parameters, local);
    for (const Instruction* at : block.body) {
      use(at->operands);
      for (const Block* region : at->regions) check(*region);
      check(*at);
      define(at->results, local);
    }
    use(block.yields);
    for (Value value : local) visible_.erase(value);
  }

 private:
  void check(const Instruction& at) const {
    try {
      is_primitive(at.op) ? check_primitive(at) : check_operation(module_, at);
    } catch (const std::logic_error& problem) {
      fail("`" + std::string(name_of(at.op)) + "`: " + problem.what());
    }
  }

  void define(const Values& values, Values& local) {
    for (Value value : values) {
      if (!defined_.insert(value).second) fail("a value is defined twice");
      visible_.insert(value);
      local.push_back(value);
    }
  }

  void use(const Values& values) const {
    for (Value value : values) {
      if (!value->is_constant && !visible_.contains(value)) fail("a value is out of scope");
    }
  }

  [[noreturn]] void fail(const std::string& problem) const {
    throw std::logic_error("in " + function_.name + ", " + problem);
  }

  const Module& module_;
  const Function& function_;
  ValueSet visible_;
  ValueSet defined_;
};

}  // namespace

void verify(const Module& module, Function* entry) {
  for (const Function* function : functions_with_families(module, entry))
    FunctionChecker(module, *function).check(*function->body);
}

}  // namespace ppc::ir
