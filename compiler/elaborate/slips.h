// Warnings for programs that are valid, but unlikely to say what their author meant.
#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>

#include "elaborate/scope.h"
#include "source/diagnostics.h"
#include "syntax/ast.h"

namespace ppc {

class SlipFinder {
 public:
  explicit SlipFinder(Diagnostics& diagnostics) : diagnostics_(diagnostics) {}

  // The first globals hold the model's data.
  void set_data_words(int64_t count) { data_words_ = count; }

  // `name ~ D` with a new name, which nothing reads.
  void check_new_draw(const ast::Node& tilde, const ast::Node& function);
  // `y[i] ~ D` draws over the elements of a `var`, where one may expect it to observe them.
  void check_draw_over(const ast::Node& tilde, const ast::Node& function, const Binding& variable);

  // `cdf(D, xs)` is one number for the whole array, where one may expect one for each element.
  void note_call(const ast::Node& call, const Typed& callee, const std::vector<Typed>& arguments,
                 const Typed& result);
  // For a value that is about to stand beside each element of an array.
  void check_stretch(const Typed& scalar);

 private:
  // The names whose values a function reads; `len(x)` and the left of `~` read none.
  struct Reads {
    std::set<std::string> for_computing;
    std::set<std::string> for_result;  // In what a model returns.
    bool has_stated_result = false;
  };

  const Reads& reads_in(const ast::Node& function);
  [[nodiscard]] bool holds_data(ir::Value value) const;

  Diagnostics& diagnostics_;
  int64_t data_words_ = 0;
  std::map<const ast::Node*, Reads> reads_;
  std::unordered_map<ir::Value, const ast::Node*> joint_cdfs_;  // With the call that made each.
};

}  // namespace ppc
