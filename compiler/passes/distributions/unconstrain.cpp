#include "passes/distributions/unconstrain.h"

#include "passes/distributions/bijections.h"
#include "passes/distributions/family_code.h"

namespace ppc {

using namespace ir;

namespace {

class Unconstrainer : public FamilyRewriter {
 public:
  using FamilyRewriter::FamilyRewriter;

 private:
  Values rewrite(const Instruction& at) override {
    const Site* site = site_of(b.module(), at);
    if (site == nullptr || site->predicted) return copy(at);
    if (site->role == Role::Ordinary)
      return site->type == Type::Real ? from_coordinate(DrawOp(at), *site) : copy(at);
    return kind.entry == Entry::StochasticGradient ? from_engine(DrawOp(at), *site) : copy(at);
  }

  Values from_coordinate(DrawOp draw, const Site& site) {
    if (site.black_box)
      throw Obstacle{b.place, "`" + site.name + "` comes from a black box, which has no density"};
    if (site.conditional)
      throw Obstacle{b.place, "other draws decide whether, or how often, `" + site.name + "` is drawn"};
    const Value number = b.append(Op::NextCoordinate, {}, {Type::Int})->result();
    const Value coordinate = b.append(Op::Coordinate, {number}, {Type::Real})->result();
    const Constrained own = constrain(b, coordinate, mapped(draw.lower()), mapped(draw.upper()));
    b.term(Term::Jacobian, own.log_jacobian);
    b.term(Term::Prior, inline_log_density(draw, own.value));
    return {own.value};
  }

  // A nuisance source's density still pulls on the draws that it depends on.
  Values from_engine(DrawOp draw, const Site& site) {
    if (site.black_box && site.dependent)
      throw Obstacle{b.place, "the source of `" + site.name + "` depends on other draws, but has no density"};
    const Value value = copy(draw.instruction()).front();
    if (site.role == Role::Nuisance && site.dependent) b.term(Term::Prior, inline_log_density(draw, value));
    return {value};
  }
};

}  // namespace

void unconstrain(Module& module, Function* entry, EntryKind kind) {
  rewrite_program<Unconstrainer>(module, entry, kind);
}

}  // namespace ppc
