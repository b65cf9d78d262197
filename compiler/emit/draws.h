// Draws and observations. Engines see only draws of one number, each at a site with a name.
#pragma once

#include "emit/families.h"

namespace ppc::emit {

// A distribution of one bool, int or real.
struct ScalarDistribution {
  Typed object;  // Absent if the two functions need none. Then it has no family.
  Typed lower;   // The ends of the support. Two ints mean that it is finite.
  Typed upper;
  Sampler sample;
  Density log_density;
};

class Draws {
 public:
  explicit Draws(Emitter& emitter) : e_(emitter), families_(emitter) {}

  // Names the sites of the draws under it, while the result lives. Labels nest, as in `theta.z`. A draw
  // without any label is named for its line and column.
  ScopedValue<std::string> labelled(const std::string& label);
  ScopedValue<std::string> unlabelled() { return {label_, ""}; }
  [[nodiscard]] const std::string& label() const { return label_; }

  // `site` has the flags that only the caller knows.
  Typed draw(ir::Site site, const ScalarDistribution& distribution);
  // A vector or a matrix, which `body` makes from scalar draws. The constraint names the set that it lies in.
  Typed joint_draw(const Typed& distribution, const std::string& constraint, const Sampler& body);
  // A value that stands for a draw, where those are symbols.
  Typed symbol(const Type* type);

  // One observation statement, whose weights come from `weigh`. `observed` is for the warnings about units.
  void observation(const Typed& observed, const std::function<void()>& weigh);
  // Multiplies the weight by the probability of one value.
  void observe(const Typed& distribution, const Typed& value, const Density& weight);
  // Multiplies the weight by exp(log_weight).
  void score(ir::Value log_weight);
  // Gives weight zero unless the condition holds.
  void require(ir::Value condition);
  // Says that this much of the log prior is the Jacobian of a change of coordinates.
  void mark_jacobian(ir::Value log_jacobian);

  // How many draws have been emitted. Code draws if this rises while it is emitted.
  size_t count = 0;

 private:
  std::vector<ir::Block*> own_code(const ScalarDistribution& distribution);
  ir::FaultId bad_probability();

  Emitter& e_;
  Families families_;
  std::string label_;
  bool has_scored_density_ = false;  // In the current observation statement.
};

}  // namespace ppc::emit
