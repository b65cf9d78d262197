// Warnings for programs that are valid, but unlikely to say what their author meant.
#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "check/forward.h"
#include "source/reporter.h"

namespace ppc::check {

class SlipFinder {
 public:
  explicit SlipFinder(Reporter& reporter) : reporter_(reporter) {}

  // The first globals hold the model's data.
  void set_data_words(int64_t count) { data_words_ = count; }

  // `name ~ D` with a new name, which nothing reads.
  void check_new_draw(const ast::Node& tilde, const Routine& routine);
  // `y[i] ~ D` draws over the elements of a `var`, where one may expect it to observe them. `given` has the
  // words that the variable got from its declaration and its assignments since the last such call.
  void check_draw_over(const ast::Node& tilde, const Definition& variable, const ir::Values& given);

  // `cdf(D, xs)` is one number for the whole array, where one may expect one for each element.
  void note_call(const ast::Node& call, const Typed& callee, const Arguments& arguments, const Typed& result);
  // For the operands of anything that stretches a scalar to the length of an array.
  void check_elementwise(const Arguments& operands);

  // How a routine uses its names. `len(x)` and the left of `~` read no value.
  struct Uses {
    std::set<std::string> read_for_computing;
    std::set<std::string> read_for_result;  // In what a model returns.
    std::set<const ast::Node*> tildes_in_branches;
    bool has_stated_result = false;
  };

  // By value, what a search found behind it, or null. Keeping these makes all searches together linear.
  using Findings = std::unordered_map<ir::Value, ir::Value>;

 private:
  const Uses& uses_in(const Routine& routine);
  bool holds_data(const ir::Values& words);

  Reporter& reporter_;
  int64_t data_words_ = 0;
  std::map<const Routine*, Uses> uses_;
  std::set<const Definition*> variables_with_data_;
  Findings data_behind_;
  std::unordered_map<ir::Value, const ast::Node*> joint_cdfs_;  // With the call that made each.
  Findings joint_cdf_behind_;
};

}  // namespace ppc::check
