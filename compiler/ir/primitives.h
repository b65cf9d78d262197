// The one table of primitives: name, type, value, derivative, inverse, monotonicity and lowering.
#pragma once

#include <optional>
#include <string_view>

#include "ir/ir.h"

namespace ppc::ir {

class Builder;

enum class Slope : uint8_t { Other, Rising, Falling };

struct Primitive {
  Op op;
  std::string_view name;
  int arity;
  std::optional<Type> result;    // Empty: that of the last operand.
  bool is_builtin = false;       // Users call it by `name`.
  std::string_view symbol = {};  // The C function that computes it, if it is a call.
  double (*evaluate)(double, double) = nullptr;
  // The partial of y = op(x) in operand k, times `seed`. Null where it is zero.
  Value (*derivative)(Builder&, const Values& x, Value y, size_t k, Value seed) = nullptr;
  // For a strictly monotone function of one real: its direction, domain and inverse.
  Slope slope = Slope::Other;
  Value (*inverse)(Builder&, Value y) = nullptr;
  double domain_from = -std::numeric_limits<double>::infinity();
  double domain_to = std::numeric_limits<double>::infinity();
};

const Primitive& primitive(Op op);
// The type of all its operands. Empty if they need only agree.
std::optional<Type> operand_type(Op op);
const Primitive* builtin_primitive(std::string_view name);

// In the IR's text, for any operation.
std::string_view name_of(Op op);

}  // namespace ppc::ir
