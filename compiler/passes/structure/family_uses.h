// What the draws decide inside the code of a Sample or an Observe.
//
// A standard family's code is shared, but whether a draw can make one of its checks fail depends on which
// arguments are random. So the family gets a copy, with its faults settled, for each pattern of those.
#pragma once

#include <map>

#include "passes/analysis/dependence.h"

namespace ppc {

// A fault that may be the data's becomes one that stops the run, or else one that gives weight zero.
ir::FaultId settled(ir::Module& module, ir::FaultId fault, bool depends_on_draws);
void settle_check(ir::Module& module, ir::Instruction& check, const Dependence& drawn);

struct FamilyUse {
  ir::FamilyId family = {};  // The one to use from now on.
  bool is_centred = false;   // The sampler scales its noise by a random value, as in Normal(mu, tau).
  bool log_is_random = false;
  bool order_is_random = false;
};

class FamilyUses {
 public:
  FamilyUses(ir::Module& module, const Dependence& drawn) : module_(module), drawn_(drawn) {}

  FamilyUse of(ir::DrawOp draw);
  FamilyUse of(ir::ObserveOp observe);

 private:
  using Levels = std::vector<Dependence::Level>;

  FamilyUse of_standard(ir::FamilyId family, const ir::Values& arguments);
  FamilyUse settle(ir::Family family, const Levels& arguments);
  Dependence settle(ir::Function*& code, const Levels& arguments);

  ir::Module& module_;
  const Dependence& drawn_;
  std::map<std::pair<ir::FamilyId, Levels>, FamilyUse> known_;
};

}  // namespace ppc
