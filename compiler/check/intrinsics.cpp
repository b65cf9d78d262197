#include "check/intrinsics.h"

#include <numbers>

#include "check/check.h"
#include "check/checker.h"
#include "emit/operators.h"
#include "ir/primitives.h"

namespace ppc {
namespace check {
namespace {

const IntrinsicTable& intrinsics() {
  static const IntrinsicTable all = [] {
    IntrinsicTable merged = value_intrinsics();
    merged.merge(inference_intrinsics());
    merged.merge(matrix_intrinsics());
    merged.merge(reflection_intrinsics());
    return merged;
  }();
  return all;
}

void check_argument_count(Checker& c, const std::string& name, size_t fewest, size_t most, size_t given) {
  if (given >= fewest && given <= most) return;
  const std::string counts = std::to_string(fewest) + (most > fewest ? " or " + std::to_string(most) : "");
  c.reporter.fail("`" + name + "` takes " + counts + (most == 1 ? " argument" : " arguments") + ", but got " +
                  std::to_string(given));
}

}  // namespace

bool is_intrinsic(const std::string& name) { return intrinsic_names().contains(name); }

Typed intrinsic_value(Checker& c, const std::string& name) {
  emit::Emitter& e = c.emitter;
  if (name == "pi") return e.real(std::numbers::pi);
  if (name == "inf") return e.real(std::numeric_limits<double>::infinity());
  if (name == "eps") {
    return {e.types.simple(Type::Kind::Infinitesimal), {e.module.real(1), e.module.integer(1)}};
  }
  return {e.types.builtin(name)};
}

Typed call_intrinsic(Checker& c, const std::string& name, const Arguments& arguments) {
  if (const auto entry = intrinsics().find(name); entry != intrinsics().end()) {
    const Intrinsic& intrinsic = entry->second;
    check_argument_count(c, name, intrinsic.fewest_arguments, intrinsic.most_arguments, arguments.size());
    return intrinsic.check(c, arguments);
  }
  const ir::Primitive& primitive = *ir::builtin_primitive(name);
  check_argument_count(c, name, primitive.arity, primitive.arity, arguments.size());
  c.slips.check_elementwise(arguments);
  return emit::math(c.emitter, primitive.op, arguments);
}

}  // namespace check

const std::set<std::string>& intrinsic_names() {
  static const std::set<std::string> all = [] {
    std::set<std::string> names = {"pi", "inf", "eps"};
    for (const auto& [name, intrinsic] : check::intrinsics()) names.insert(name);
    for (int op = 0; ir::is_primitive(static_cast<ir::Op>(op)); ++op) {
      const ir::Primitive& primitive = ir::primitive(static_cast<ir::Op>(op));
      if (primitive.is_builtin) names.emplace(primitive.name);
    }
    return names;
  }();
  return all;
}

}  // namespace ppc
