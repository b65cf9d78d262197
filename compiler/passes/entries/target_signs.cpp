#include "passes/entries/target_signs.h"

#include <algorithm>

#include "ir/views.h"
#include "passes/entries/factored.h"

namespace ppc {

using namespace ir;

namespace {

using Kind = ppc::Type::Kind;

constexpr int kDeepestAnalysis = 8;

// For an array: none of its numbers.
bool never_negative(Value value, int depth = 0) {
  if (value->is_constant) return !value->type.is_array() && value->real >= 0;
  if (value->type == ir::Type::Bool || value->least >= 0) return true;
  if (value->definition == nullptr || depth >= kDeepestAnalysis) return false;
  const Instruction& at = *value->definition;
  const auto holds = [&](Value part) { return never_negative(part, depth + 1); };
  switch (at.op) {
    case Op::Exp:
    case Op::Logistic:
    case Op::Softplus:
    case Op::Abs:
    case Op::Sqrt:
      return true;
    case Op::Mul:
      return left(value) == right(value) || std::ranges::all_of(at.operands, holds);
    case Op::Add:
    case Op::Div:
    case Op::Min:
    case Op::ToReal:
    case Op::Select:
    case Op::MakeArray:
      return std::ranges::all_of(at.operands, holds);
    case Op::Max:
      return std::ranges::any_of(at.operands, holds);
    case Op::Sample:
      return holds(DrawOp(at).lower());
    case Op::Load:
      return holds(LoadOp(at).array());
    case Op::Build:
      return std::ranges::all_of(BuildOp(at).element(), holds);
    case Op::If:
      return holds(IfOp(at).yield_for(value, true)) && holds(IfOp(at).yield_for(value, false));
    case Op::For:
      return loop_factor(value) != nullptr && holds(loop_factor(value)) &&
             holds(ForOp(at).initial(position_in(at.results, value)));
    default:
      return false;
  }
}

const char* sign_of(const ppc::Type* type, Value word) {
  if (type->innermost()->is(Kind::Bool) || never_negative(word)) return "nonnegative";
  return is(word, Op::Neg) && never_negative(argument(word)) ? "nonpositive" : "any";
}

void collect_signs(const ppc::Type* type, const Values& words, std::vector<std::string>& signs) {
  if (!type->is(Kind::Tuple) && !type->is(Kind::Record)) {
    for (Value word : words) signs.emplace_back(sign_of(type, word));
    return;
  }
  for (size_t k = 0; k < type->parts.size(); ++k)
    collect_signs(type->parts[k], slice(words, type->offset(k), type->parts[k]->words.size()), signs);
}

}  // namespace

std::vector<std::string> target_signs(const Function& model, const ppc::Type* result) {
  std::vector<std::string> signs;
  collect_signs(result, model.body->yields, signs);
  return signs;
}

}  // namespace ppc
