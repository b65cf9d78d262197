// Draws and observations. Engines see only draws of one number, each at a site with a name.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// A distribution of one bool, int or real.
struct ScalarDistribution {
  Typed lower;  // The ends of the support. Two ints mean that it is finite.
  Typed upper;
  Thunk sample;
  std::function<Typed(const Typed& value)> log_density;
};

class Draws {
 public:
  explicit Draws(Emitter& emitter) : e_(emitter) {}

  // Names the sites of the draws under it, while the result lives. Labels nest, as in `theta.z`. A draw
  // without any label is named for its line and column.
  ScopedValue<std::string> labelled(const std::string& label);
  ScopedValue<std::string> unlabelled() { return {label_, ""}; }
  [[nodiscard]] const std::string& label() const { return label_; }

  // `site` has the flags that only the caller knows.
  Typed draw(ir::Site site, const ScalarDistribution& distribution);
  // A value that stands for a draw, where those are symbols.
  Typed symbol(const Type* type);

  // One observation statement, whose weights come from `weigh`. `observed` is for the warnings about units.
  void observation(const Typed& observed, const std::function<void()>& weigh);
  // Multiplies the weight by exp(log_probability) * eps^order.
  void score(ir::Value log_probability, ir::Value order);
  // Gives weight zero unless the condition holds.
  void require(ir::Value condition);
  // Says that this much of the log prior is the Jacobian of a change of coordinates.
  void mark_jacobian(ir::Value log_jacobian);

  // How many draws have been emitted. Code draws if this rises while it is emitted.
  size_t count = 0;

 private:
  Emitter& e_;
  std::string label_;
  bool has_scored_density_ = false;  // In the current observation statement.
};

}  // namespace ppc::emit
