#include "elaborate/slips.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using ast::Kind;
using ir::Op;

bool is_length_of_name(const ast::Node& node) {
  return node.kind == Kind::Call && node.children.size() == 2 && node[0].kind == Kind::Name &&
         node[0].text == "len" && node[1].kind == Kind::Name;
}

bool is_observation(const ast::Node& node) {
  return node.kind == Kind::Call && (node[0].text == "observe" || node[0].text == "factor");
}

// Whether a block that ends in this statement may have it as its value.
bool may_have_value(const ast::Node& node) { return node.kind < Kind::If && !is_observation(node); }

class ReadCollector {
 public:
  ReadCollector(std::set<std::string>& for_computing, std::set<std::string>& for_result)
      : for_computing_(for_computing), for_result_(for_result) {}

  void visit(const ast::Node& node, bool in_result) {
    if (is_length_of_name(node)) return;
    if (node.kind == Kind::Name) (in_result ? for_result_ : for_computing_).insert(node.text);
    const bool has_target = node.kind == Kind::Tilde || node.kind == Kind::Let || node.kind == Kind::Var ||
                            (node.kind == Kind::Assign && node.text == "=");
    if (has_target) visit_target(node[0], in_result);
    for (size_t k = has_target ? 1 : 0; k < node.children.size(); ++k) {
      if (node.optional(k) != nullptr) visit(node[k], in_result);
    }
  }

 private:
  void visit_target(const ast::Node& target, bool in_result) {
    for (size_t k = 0; k < target.children.size(); ++k) {
      const bool is_index = target.kind == Kind::Index && k > 0;
      is_index ? visit(target[k], in_result) : visit_target(target[k], in_result);
    }
  }

  std::set<std::string>& for_computing_;
  std::set<std::string>& for_result_;
};

bool lies_in_branch(const ast::Node& inner, const ast::Node& outer) {
  if (&inner == &outer || inner.span.begin < outer.span.begin || inner.span.end > outer.span.end)
    return false;
  return outer.kind == Kind::If || std::ranges::any_of(outer.children, [&](const ast::Node* child) {
           return child != nullptr && lies_in_branch(inner, *child);
         });
}

// The values that the contents of an instruction's results are made of. Counts and indices are not.
ir::Values ingredients(const ir::Instruction& at) {
  if (at.op == Op::Length || at.op == Op::Draw) return {};
  if (at.op == Op::Load) return {at.operands.front()};
  const bool is_controlled = at.op == Op::For || at.op == Op::Build || at.op == Op::If;
  ir::Values parts = ir::slice(at.operands, is_controlled ? 1 : 0);
  for (const ir::Block* region : at.regions) parts = parts + region->yields;
  return parts;
}

// An array written out with differing numbers is no placeholder.
bool is_table_of_numbers(const ir::Instruction& at) {
  return at.op == Op::MakeArray && std::ranges::all_of(at.operands, &ir::ValueData::is_constant) &&
         std::ranges::adjacent_find(at.operands, std::not_equal_to()) != at.operands.end();
}

// The first value that `wanted` accepts among `start` and what `sources` leads to from there, or null.
ir::Value find_behind(const ir::Values& start,
                      const std::function<ir::Values(const ir::Instruction&)>& sources,
                      const std::function<bool(ir::Value)>& wanted) {
  ir::Values pending = start;
  ir::ValueSet seen;
  while (!pending.empty()) {
    const ir::Value value = pending.back();
    pending.pop_back();
    if (value->definition == nullptr || !seen.insert(value).second) continue;
    if (wanted(value)) return value;
    std::ranges::copy(sources(*value->definition), std::back_inserter(pending));
  }
  return nullptr;
}

}  // namespace

const SlipFinder::Reads& SlipFinder::reads_in(const ast::Node& function) {
  const auto [entry, is_new] = reads_.try_emplace(&function);
  Reads& reads = entry->second;
  if (!is_new) return reads;
  ReadCollector collector(reads.for_computing, reads.for_result);
  const ast::Node& body = function[2];
  if (function.kind != Kind::Model) {
    collector.visit(body, /*in_result=*/false);
    return reads;
  }
  for (const ast::Node* statement : body.children) {
    const bool returns_value = statement->kind == Kind::Return && statement->optional(0) != nullptr;
    const bool is_result = returns_value || (statement == body.children.back() && may_have_value(*statement));
    collector.visit(*statement, is_result);
    reads.has_stated_result |= returns_value || (is_result && statement->kind != Kind::Call);
  }
  return reads;
}

bool SlipFinder::holds_data(ir::Value value) const {
  const auto is_data = [&](ir::Value part) {
    const ir::Instruction& at = *part->definition;
    return (at.op == Op::Global && at.index < data_words_) || is_table_of_numbers(at);
  };
  return find_behind({value}, ingredients, is_data) != nullptr;
}

void SlipFinder::check_new_draw(const ast::Node& tilde, const ast::Node& function) {
  const ast::Node& target = tilde[0];
  if (function.kind != Kind::Model || target.kind != Kind::Name || target.text.starts_with('_')) return;
  const Reads& reads = reads_in(function);
  const std::string& name = target.text;
  if (!reads.has_stated_result || reads.for_computing.contains(name) || reads.for_result.contains(name))
    return;
  diagnostics_.add(
      {target.span, "`" + name + "` is drawn, but never used",
       "if it is data, make it a parameter of the model; if this is meant, name it `_" + name + "`",
       Severity::Slip});
}

void SlipFinder::check_draw_over(const ast::Node& tilde, const ast::Node& function, const Binding& variable) {
  // A chain reads its last state, and imputed values are read afterwards or chosen by a branch.
  if (reads_in(function).for_computing.contains(variable.name) || lies_in_branch(tilde, function[2])) return;
  const auto is_data = [&](ir::Value word) { return holds_data(word); };
  if (std::ranges::none_of(variable.given_words, is_data)) return;
  const std::string target(tilde[0].span.text());
  const std::string distribution(tilde[1].span.text());
  diagnostics_.add({tilde[0].span,
                    "`" + variable.name +
                        "` is a `var` that holds data, so `~` draws over that data and "
                        "does not observe it",
                    "to condition on it, write `observe(" + distribution + ", " + target + ")`",
                    Severity::Slip});
}

void SlipFinder::note_call(const ast::Node& call, const Typed& callee, const std::vector<Typed>& arguments,
                           const Typed& result) {
  const std::string& name = callee.type->name;
  if (!callee.is(Type::Kind::Builtin) || (name != "cdf" && name != "logcdf" && name != "logccdf")) return;
  const Type* distribution = arguments.front().type;
  const bool has_array_parameter =
      distribution->node != nullptr && distribution->node->text == "__Independent";
  if (has_array_parameter || arguments.back().is(Type::Kind::Array))
    joint_cdfs_.emplace(result.only(), &call);
}

void SlipFinder::check_stretch(const Typed& scalar) {
  if (joint_cdfs_.empty()) return;
  const auto through_arithmetic = [](const ir::Instruction& at) {
    return ir::is_primitive(at.op) || at.op == Op::If ? ingredients(at) : ir::Values{};
  };
  const ir::Value joint = find_behind(scalar.words, through_arithmetic,
                                      [&](ir::Value value) { return joint_cdfs_.contains(value); });
  if (joint == nullptr) return;
  const ast::Node& call = *joint_cdfs_.at(joint);
  const std::string& name = call[0].text;
  diagnostics_.add({call.span,
                    "`" + name +
                        "` of an array is one number, for the product of the elements' probabilities, "
                        "yet it is then used for each element of an array",
                    "for one value an element, write `[" + name + "(D, x) for x in xs]`", Severity::Slip});
}

}  // namespace ppc
