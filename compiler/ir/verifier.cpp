#include "ir/verifier.h"

#include <stdexcept>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::ir {
namespace {

void require(bool holds, const char* what) {
  if (!holds) throw std::logic_error(what);
}

bool same_types(const Values& a, const Values& b) { return types_of(a) == types_of(b); }

void check_primitive(const Instruction& at) {
  const Types in = types_of(at.operands);
  require(std::ssize(in) == primitive(at.op).arity, "a primitive has the wrong number of operands");
  if (at.op == Op::Select) return require(in[0] == Type::Bool && in[1] == in[2], "a select mixes types");
  require(in.front() == in.back(), "a primitive mixes types");
  if (at.op == Op::Min || at.op == Op::Max || at.op == Op::Detach) return;
  if (at.op >= Op::Less && at.op <= Op::Equal) return;
  Type wanted = Type::Real;
  if ((at.op >= Op::IntAdd && at.op <= Op::MulFits) || at.op == Op::ToReal) wanted = Type::Int;
  if ((at.op >= Op::And && at.op <= Op::Not) || at.op == Op::BoolToInt) wanted = Type::Bool;
  require(in[0] == wanted, "a primitive has an operand of the wrong type");
}

void check_types(const Instruction& at) {
  const Types in = types_of(at.operands);
  if (is_primitive(at.op)) return check_primitive(at);
  switch (at.op) {
    case Op::If:
      require(in == Types{Type::Bool}, "a branch needs a bool");
      return require(
          same_types(at.region(0).yields, at.results) && same_types(at.region(1).yields, at.results),
          "the arms of a branch disagree");
    case Op::For:
      return require(same_types(at.operands, at.region().parameters) &&
                         same_types(at.region().yields, at.results) &&
                         same_types(slice(at.operands, 1), at.results),
                     "a counted loop changes its types");
    case Op::While:
      return require(same_types(at.operands, at.region().parameters) && same_types(at.operands, at.results) &&
                         same_types(slice(at.region().yields, 1), at.results),
                     "a loop changes its types");
    case Op::Call:
      return require(same_types(at.operands, at.callee->body->parameters) &&
                         same_types(at.results, at.callee->body->yields),
                     "a call does not fit its function");
    case Op::Load:
    case Op::Set:
      return require(in[0] == Type::Array && in[1] == Type::Int, "an element needs an array and an int");
    case Op::Length:
    case Op::Push:
    case Op::Retain:
    case Op::Release:
      return require(in[0] == Type::Array, "an array is needed");
    case Op::Check:
    case Op::Require:
      return require(in[0] == Type::Bool, "a check needs a bool");
    case Op::Score:
      return require(in == Types{Type::Real, Type::Int}, "a score needs a real and an order");
    default:
      return;
  }
}

void check_block(const Block& block, ValueSet& visible, ValueSet& defined) {
  Values local;
  const auto define = [&](const Values& values) {
    for (Value value : values) {
      require(defined.insert(value).second, "a value is defined twice");
      visible.insert(local.emplace_back(value));
    }
  };
  const auto use = [&](const Values& values) {
    for (Value value : values)
      require(value->is_constant || visible.contains(value), "a value is out of scope");
  };
  define(block.parameters);
  for (const Instruction* at : block.body) {
    use(at->operands);
    for (const Block* region : at->regions) check_block(*region, visible, defined);
    check_types(*at);
    define(at->results);
  }
  use(block.yields);
  for (Value value : local) visible.erase(value);
}

}  // namespace

void verify(Function* entry) {
  for (const Function* function : reachable_functions(entry)) {
    ValueSet visible;
    ValueSet defined;
    check_block(*function->body, visible, defined);
  }
}

}  // namespace ppc::ir
