// The code of the standard families: the built-in distributions, at types that hold only numbers.
//
// It is written once for each type, with the distribution's words as parameters, and shared by every Sample
// or Observe of that type. See ir::Family.
#pragma once

#include <optional>

#include "emit/emitter.h"

namespace ppc::emit {

// These take the distribution, since they are also run on stand-ins for its words.
using Sampler = std::function<Typed(const Typed& distribution)>;
// Gives a log density; or for an observation, a log probability and an order.
using Density = std::function<ir::Values(const Typed& distribution, const Typed& value)>;

class Families {
 public:
  explicit Families(Emitter& emitter) : e_(emitter) {}

  // Whether a value of this type is all in its words, with no code of the user's.
  static bool is_standard(const Type* type);
  // As the IR's text shows it, such as `Truncated.Normal`.
  static std::string name_of(const Type* distribution);

  // These are empty if the family is not standard, or its code calls a function.
  std::optional<ir::FamilyId> drawn(const Type* distribution, const Sampler& sample,
                                    const Density& log_density);
  std::optional<ir::FamilyId> observed(const Type* distribution, const Type* value, const Density& weight);

  // For an instruction that holds its own code. `distribution` may be null.
  ir::FamilyId named(const Type* distribution, const std::string& constraint = "");

  // Parameters of the builder's block for the words of a distribution, named as its arguments are.
  Typed receive(const Type* distribution);

 private:
  ir::Function* density_code(const Type* distribution, const Type* value, const Density& density);
  std::optional<ir::FamilyId> add(const ir::Family& family);

  Emitter& e_;
  // By the types of the distribution and of the observed value, which is null for a draw.
  std::map<std::pair<const Type*, const Type*>, std::optional<ir::FamilyId>> known_;
};

}  // namespace ppc::emit
