#include "check/slips.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/walk.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using ast::Kind;
using ast::Node;
using ir::Op;

bool is_call_of(const Node& node, std::string_view name) {
  return node.is(Kind::Call) && ast::Call(node).callee.is(Kind::Name) && ast::Call(node).callee.text == name;
}

bool is_length_of_name(const Node& node) {
  if (!is_call_of(node, "len")) return false;
  const ast::Nodes arguments = ast::Call(node).arguments;
  return arguments.size() == 1 && arguments.front()->is(Kind::Name);
}

// Whether a block that ends in this statement may have it as its value.
bool may_have_value(const Node& node) {
  const bool is_plain_expression = node.kind < Kind::If;
  return is_plain_expression && !is_call_of(node, "observe") && !is_call_of(node, "factor");
}

// Whether a statement's first child gets a value, and is not read.
bool has_target(const Node& node) {
  if (node.is(Kind::Assign)) return ast::Assign(node).symbol == "=";
  return node.is(Kind::Tilde) || node.is(Kind::Let) || node.is(Kind::Var);
}

class UseCollector {
 public:
  UseCollector(SlipFinder::Uses& uses, bool in_result)
      : uses_(uses), reads_(in_result ? uses.read_for_result : uses.read_for_computing) {}

  void visit(const Node& node) {
    if (is_length_of_name(node)) return;
    if (node.is(Kind::Name)) reads_.insert(node.text);
    if (node.is(Kind::Tilde) && in_branch_) uses_.tildes_in_branches.insert(&node);
    const ScopedValue inside(in_branch_, in_branch_ || node.is(Kind::If));
    for (const Node* child : node.children) {
      if (child == nullptr) continue;
      if (child == node.children.front() && has_target(node)) {
        visit_target(*child);
      } else {
        visit(*child);
      }
    }
  }

 private:
  // Only its indices are read.
  void visit_target(const Node& target) {
    if (!target.is(Kind::Index)) {
      for (const Node* part : target.children) {
        if (part != nullptr) visit_target(*part);
      }
      return;
    }
    const ast::Index index(target);
    visit_target(index.base);
    for (const Node* position : index.indices) visit(*position);
  }

  SlipFinder::Uses& uses_;
  std::set<std::string>& reads_;
  bool in_branch_ = false;
};

SlipFinder::Uses uses_in_model(const Node& body) {
  SlipFinder::Uses uses;
  for (const Node* statement : body.children) {
    const bool returns_value = statement->is(Kind::Return) && ast::Return(*statement).value != nullptr;
    const bool is_result = returns_value || (statement == body.children.back() && may_have_value(*statement));
    UseCollector(uses, is_result).visit(*statement);
    // A call at the end may well give `()`.
    uses.has_stated_result |= is_result && !statement->is(Kind::Call);
  }
  return uses;
}

// The values that the contents of an instruction's results are made of. Counts and indices are not.
ir::Values ingredients(const ir::Instruction& at) {
  if (at.op == Op::Length || at.op == Op::Sample || at.op == Op::SampleJoint) return {};
  if (const auto load = ir::as<ir::LoadOp>(at)) return {load->array()};
  if (const auto join = ir::as<ir::JoinRowsOp>(at)) return {join->rows()};
  if (const auto split = ir::as<ir::SplitRowsOp>(at)) return {split->matrix()};
  const bool is_controlled = ir::CountedLoopOp::matches(at.op) || at.op == Op::If;
  ir::Values parts = ir::slice(at.operands, is_controlled ? 1 : 0);
  for (const ir::Block* region : at.regions) parts = parts + region->yields;
  return parts;
}

// An array written out with differing numbers is no placeholder.
bool is_table_of_numbers(const ir::Instruction& at) {
  return at.op == Op::MakeArray && std::ranges::all_of(at.operands, &ir::ValueData::is_constant) &&
         std::ranges::adjacent_find(at.operands, std::not_equal_to()) != at.operands.end();
}

ir::Values through_arithmetic(const ir::Instruction& at) {
  return ir::is_primitive(at.op) || at.op == Op::If ? ingredients(at) : ir::Values{};
}

// A search from a value back through what it is made of.
struct Search {
  ir::Values (*sources)(const ir::Instruction&);
  std::function<bool(ir::Value)> is_wanted;
  SlipFinder::Findings& findings;

  // A wanted value that lies behind one of these, or null.
  [[nodiscard]] ir::Value behind(const ir::Values& values) const {
    for (const ir::Value value : values) {
      if (value->definition == nullptr) continue;
      if (is_wanted(value)) return value;
      if (!findings.contains(value)) {
        const ir::Value found = behind(sources(*value->definition));
        findings.emplace(value, found);
      }
      if (const ir::Value found = findings.at(value)) return found;
    }
    return nullptr;
  }
};

}  // namespace

const SlipFinder::Uses& SlipFinder::uses_in(const Routine& routine) {
  const auto [entry, is_new] = uses_.try_emplace(&routine);
  Uses& uses = entry->second;
  if (is_new && routine.is(Kind::Model)) {
    uses = uses_in_model(ast::Function(*routine.node).body);
  } else if (is_new) {
    UseCollector(uses, /*in_result=*/false).visit(*routine.node);
  }
  return uses;
}

bool SlipFinder::holds_data(const ir::Values& words) {
  const auto is_data = [&](ir::Value part) {
    const ir::Instruction& at = *part->definition;
    return (at.op == Op::Global && ir::GlobalOp(at).slot() < data_words_) || is_table_of_numbers(at);
  };
  return Search{ingredients, is_data, data_behind_}.behind(words) != nullptr;
}

void SlipFinder::check_new_draw(const Node& tilde, const Routine& routine) {
  const Node& target = ast::Tilde(tilde).target;
  if (!routine.is(Kind::Model) || !target.is(Kind::Name) || target.text.starts_with('_')) return;
  const Uses& uses = uses_in(routine);
  const std::string& name = target.text;
  if (!uses.has_stated_result || uses.read_for_computing.contains(name) ||
      uses.read_for_result.contains(name)) {
    return;
  }
  reporter_.add({target.span, "`" + name + "` is drawn, but never used",
                 "if it is data, make it a parameter of the model; if this is meant, name it `_" + name + "`",
                 Severity::Slip});
}

void SlipFinder::check_draw_over(const Node& tilde, const Definition& variable, const ir::Values& given) {
  const ast::Tilde statement(tilde);
  const std::string& name = variable.name;
  // A chain reads its last state, and imputed values are read afterwards or chosen by a branch.
  const Uses& uses = uses_in(*variable.owner);
  if (uses.read_for_computing.contains(name)) return;
  if (holds_data(given)) variables_with_data_.insert(&variable);
  if (!variables_with_data_.contains(&variable) || uses.tildes_in_branches.contains(&tilde)) return;
  const std::string target(statement.target.span.text());
  const std::string distribution(statement.distribution.span.text());
  reporter_.add(
      {statement.target.span,
       "`" + name + "` is a `var` that holds data, so `~` draws over that data and does not observe it",
       "to condition on it, write `observe(" + distribution + ", " + target + ")`", Severity::Slip});
}

void SlipFinder::note_call(const Node& call, const Typed& callee, const Arguments& arguments,
                           const Typed& result) {
  const std::string& name = callee.type->name;
  if (!callee.is(Type::Kind::Builtin) || (name != "cdf" && name != "logcdf" && name != "logccdf")) return;
  const bool has_array_parameter = arguments.front().type->is_builtin_object("__Independent");
  if (has_array_parameter || arguments.back().is(Type::Kind::Array)) {
    joint_cdfs_.emplace(result.only(), &call);
  }
}

void SlipFinder::check_elementwise(const Arguments& operands) {
  const auto is_array = [](const Typed& operand) { return operand.is(Type::Kind::Array); };
  if (joint_cdfs_.empty() || std::ranges::none_of(operands, is_array)) return;
  const auto is_joint_cdf = [&](ir::Value value) { return joint_cdfs_.contains(value); };
  for (const Typed& operand : operands) {
    const ir::Value joint = Search{through_arithmetic, is_joint_cdf, joint_cdf_behind_}.behind(operand.words);
    if (joint == nullptr) continue;
    const ast::Call call(*joint_cdfs_.at(joint));
    const std::string& name = call.callee.text;
    reporter_.add({call.node.span,
                   "`" + name +
                       "` of an array is one number, for the product of the elements' probabilities, "
                       "yet it is then used for each element of an array",
                   "for one value an element, write `[" + name + "(D, x) for x in xs]`", Severity::Slip});
  }
}

}  // namespace ppc::check
