// Code that adds up infinitesimal weights, each kept as (log r, n). Zero has no order.
#pragma once

#include <vector>

#include "ir/builder.h"

namespace ppc {

struct Weight {
  ir::Value log;
  ir::Value order;

  static Weight one(ir::Builder& b) { return {b.real(0), b.integer(0)}; }
  static Weight zero(ir::Builder& b);
  static Weight from(const ir::Values& words) { return {words[0], words[1]}; }
  [[nodiscard]] ir::Values words() const { return {log, order}; }
};

Weight times(ir::Builder& b, Weight first, Weight second);
ir::Value is_positive(ir::Builder& b, Weight weight);

// A weight for each index from 0: in plain values when unrolled, else in an array.
class WeightTable {
 public:
  WeightTable(ir::Builder& builder, ir::Value count, bool unrolled,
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

  ir::Builder& b;
  ir::Value count_;
  ir::Value array_ = nullptr;
  std::vector<Weight> listed_;
};

}  // namespace ppc
