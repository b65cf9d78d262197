// Code that adds up infinitesimal weights. Only the terms of lowest order count, and zero has no order.
#pragma once

#include <functional>

#include "ir/builder.h"
#include "passes/distributions/weight_of.h"

namespace ppc {

inline Weight unit_weight(ir::Builder& b) { return {b.real(0), b.integer(0)}; }
Weight zero_weight(ir::Builder& b);
// Of order zero.
inline Weight plain_weight(ir::Builder& b, ir::Value log) { return {log, b.integer(0)}; }
Weight times(ir::Builder& b, Weight first, Weight second);
ir::Value is_positive(ir::Builder& b, Weight weight);

// A weight for each index from 0: in plain values when unrolled, else in an array.
class WeightTable {
 public:
  enum class Storage : uint8_t { Unrolled, Array };

  WeightTable(ir::Builder& builder, ir::Value count, Storage storage,
              const std::function<Weight(ir::Value)>& weigh);
  WeightTable(ir::Builder& builder, ir::Value count, ir::Value array)
      : b(builder), count_(count), array_(array) {}

  [[nodiscard]] Weight at(ir::Value index) const;
  [[nodiscard]] ir::Value array() const;
  [[nodiscard]] Weight total() const;
  // A random index, in proportion to the weights of lowest order.
  [[nodiscard]] ir::Value pick() const;
  // The plain sum of the logs, with the highest order.
  [[nodiscard]] Weight product() const;

 private:
  ir::Values fold(ir::Values state, const std::function<ir::Values(Weight, const ir::Values&)>& next) const;
  [[nodiscard]] Weight largest() const;
  [[nodiscard]] ir::Value share(Weight term, Weight scale) const;
  [[nodiscard]] ir::Value sum_of_shares(Weight scale) const;

  ir::Builder& b;
  ir::Value count_;
  ir::Value array_ = nullptr;
  std::vector<Weight> listed_;
};

}  // namespace ppc
