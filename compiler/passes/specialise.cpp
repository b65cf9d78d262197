#include "passes/specialise.h"

#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

class Specialiser : public Rewriter {
 public:
  Specialiser(Builder& builder, Entry entry, Care care) : Rewriter(builder), entry_(entry), care_(care) {}

 private:
  [[nodiscard]] bool is_unconstrained() const { return entry_ >= Entry::Gradient; }

  Values rewrite(const Instruction& at) override {
    switch (at.op) {
      case Op::InGradient:
        return {b.boolean(is_unconstrained())};
      case Op::InCarefulGradient:
        return {b.boolean(care_ == Care::Careful)};
      case Op::Checkpoint:
        return entry_ == Entry::Resume ? copy(at) : Values{};
      case Op::Term:
        return is_unconstrained() ? copy(at) : Values{};
      case Op::Extern: {
        const bool prints = b.module().externs[at.index].symbol.starts_with("ppc_print");
        return prints && is_unconstrained() && entry_ != Entry::Report ? Values{} : copy(at);
      }
      case Op::Build:
        return entry_ == Entry::Resume && (effects_.of(at) & kSuspends) != 0 ? grow(at) : copy(at);
      case Op::Draw:
        if (b.module().sites[at.index].predicted)
          return is_unconstrained() ? copy(at) : inline_block(at.region(0));
        return is_unconstrained() ? draw(at) : copy(at);
      default:
        return copy(at);
    }
  }

  // Particles that split while an array is half built must not share it, so it grows by `push`.
  Values grow(const Instruction& at) {
    return b.loop(mapped(at.operands[0]), {b.make_array({}, 0)}, [&](Value i, const Values& so_far) {
      return Values{b.push(so_far[0], inline_block(at.region(), {i}))};
    });
  }

  Values draw(const Instruction& at) {
    const Site& site = b.module().sites[at.index];
    if (site.role != Role::Ordinary && entry_ == Entry::StochasticGradient) return given(at, site);
    if (site.role != Role::Ordinary || site.type != Type::Real) return copy(at);
    if (site.black_box)
      throw Obstacle{at.place, "`" + site.name + "` comes from a black box, which has no density"};
    if (site.conditional) {
      throw Obstacle{at.place, "other draws decide whether, or how often, `" + site.name + "` is drawn"};
    }
    const Value u =
        b.append(Op::Coordinate, b.append(Op::NextCoordinate, {}, {Type::Int})->results, {Type::Real})
            ->result();
    const Values own = constrain(u, mapped(at.operands[0]), mapped(at.operands[1]));
    b.append(Op::Term, {own[1]}, {}, static_cast<int>(Term::Jacobian));
    b.append(Op::Term, inline_block(at.region(1), {own[0]}), {}, static_cast<int>(Term::Prior));
    return {own[0]};
  }

  // The engine supplies the value. A nuisance source's density still pulls on what it depends on.
  Values given(const Instruction& at, const Site& site) {
    if (site.black_box && site.dependent) {
      throw Obstacle{at.place,
                     "the source of `" + site.name + "` depends on other draws, but has no density"};
    }
    Values value = copy(at);
    if (site.role == Role::Nuisance && site.dependent) {
      b.append(Op::Term, inline_block(at.region(1), value), {}, static_cast<int>(Term::Prior));
    }
    return value;
  }

  // The value in its own scale, and the log Jacobian.
  Values constrain(Value u, Value lower, Value upper) {
    const Value has_upper = b.less(upper, b.real(kInfinity));
    const auto between = [&] {
      const Value width = b.sub(upper, lower);
      const Value tails = b.add(b.apply(Op::Softplus, {u}), b.apply(Op::Softplus, {b.neg(u)}));
      const Value x = b.add(lower, b.mul(width, b.apply(Op::Logistic, {u})));
      return Values{b.apply(Op::Min, {x, upper}), b.sub(b.apply(Op::Log, {width}), tails)};
    };
    const auto above = [&] { return Values{b.add(lower, b.apply(Op::Exp, {u})), u}; };
    const auto below = [&] { return Values{b.sub(upper, b.apply(Op::Exp, {u})), u}; };
    const auto anywhere = [&] { return Values{u, b.real(0)}; };
    return b.branch(
        b.less(b.real(-kInfinity), lower), [&] { return b.branch(has_upper, between, above); },
        [&] { return b.branch(has_upper, below, anywhere); });
  }

  Entry entry_;
  Care care_;
  Effects effects_{b.module()};
};

void drop_weights_in(const Module& module, Block& block, bool keeps_checks) {
  std::erase_if(block.body, [&](const Instruction* at) {
    if (at->op == Op::Check) return !keeps_checks && module.faults[at->index].kind == Fault::Kind::Invalid;
    return at->op == Op::Score || at->op == Op::Term || at->op == Op::Require;
  });
  for (const Instruction* at : block.body) {
    for (Block* region : at->regions) drop_weights_in(module, *region, keeps_checks);
  }
}

}  // namespace

void specialise(Module& module, Function* function, Entry entry, Care care) {
  for (Function* reached : reachable_functions(function))
    rewrite_function<Specialiser>(module, *reached, entry, care);
}

void store_result(Module& module, Function* function) {
  Builder b(module, function->body);
  const Values words = std::exchange(function->body->yields, {});
  for (size_t k = 0; k < words.size(); ++k) b.append(Op::SetResult, {words[k]}, {}, static_cast<int64_t>(k));
}

void drop_weights(Module& module, Function* function) {
  const std::vector<Function*> functions = reachable_functions(function);
  bool draws_afresh = false;
  for (const Function* reached : functions) draws_afresh |= contains(*reached->body, Op::Draw);
  for (const Function* reached : functions) drop_weights_in(module, *reached->body, draws_afresh);
}

}  // namespace ppc
