#include "passes/differentiate.h"

#include <ppc/model_abi.h>

#include <algorithm>
#include <cstddef>

#include "ir/primitives.h"
#include "ir/verbatim_copy.h"
#include "passes/dependence.h"
#include "passes/reference_counts.h"
#include "passes/tape.h"

namespace ppc {

using namespace ir;

namespace {

constexpr auto kAdjointMemory = static_cast<int64_t>(Memory::Adjoint);
constexpr auto kTapeMemory = static_cast<int64_t>(Memory::Tape);

// What holds for the whole program, worked out before any of it changes.
struct Plan {
  Dependence active;
  bool arrays_change;
  Care care;
  std::unordered_set<const Instruction*> reversed = {};
  std::unordered_set<const Instruction*> use_memory = {};
  std::map<Function*, Function*> reverse_of = {};
};

void reverse_program(Module& module, Function* entry, Plan plan);

Values reals_among(const Values& values) {
  Values reals;
  std::ranges::copy_if(values, std::back_inserter(reals), [](Value v) { return v->type == Type::Real; });
  return reals;
}

class Reverser {
 public:
  Reverser(Builder& builder, Block& body, const Plan& plan)
      : b(builder), tape_(builder, body, plan.arrays_change), plan_(plan) {}

  void reverse_entry(Block& body) { sweep(body, {}, {}, {}); }

  // The forward function also gives its storage. The reverse one takes that and the adjoints of the real
  // results, and gives those of the real parameters.
  void reverse_function(Block& body) {
    Tape::Region region{.block = &body};
    region.record = tape_.allocate(body, body.body.empty() ? nullptr : body.body.front(), b.integer(0));
    region.reverse_record = b.parameter(Type::Address);
    const Values results = reals_among(body.yields);
    Values seeds;
    while (seeds.size() < results.size()) seeds.push_back(b.parameter(Type::Real));
    b.block().yields = sweep(region, results, seeds, reals_among(body.parameters));
    body.yields.push_back(region.record->result());
  }

 private:
  using Adjoints = std::unordered_map<Value, Value>;

  [[nodiscard]] bool is_active_real(Value value) const {
    return value->type == Type::Real && plan_.active(value);
  }

  [[nodiscard]] Values active_inputs(const Instruction& at) const {
    Values found;
    for (const Block* region : at.regions) {
      for (Value value : free_values(*region)) {
        if (is_active_real(value) && std::ranges::count(found, value) == 0) found.push_back(value);
      }
    }
    return found;
  }

  Value adjoint(Value value) {
    const auto entry = adjoints_.find(value);
    return entry == adjoints_.end() ? b.real(0) : entry->second;
  }

  Values adjoints(const Values& values) {
    Values found;
    for (Value value : values) found.push_back(adjoint(value));
    return found;
  }

  void credit(Value value, Value amount) {
    if (is_active_real(value)) adjoints_[value] = b.add(adjoint(value), amount);
  }

  void credit(const Values& values, const Values& amounts) {
    for (size_t k = 0; k < values.size(); ++k) credit(values[k], amounts[k]);
  }

  // Reverses a block from the adjoints of `outputs`, and gives those of `inputs`.
  Values sweep(Block& block, const Values& outputs, const Values& seeds, const Values& inputs) {
    Adjoints outer = std::exchange(adjoints_, {});
    credit(outputs, seeds);
    const std::vector<Instruction*> forward = block.body;
    for (auto at = forward.rbegin(); at != forward.rend(); ++at) {
      b.place = (*at)->place;
      if (plan_.reversed.contains(*at)) reverse(**at, block);
    }
    Values result = adjoints(inputs);
    adjoints_ = std::move(outer);
    return result;
  }

  Values sweep(Tape::Region& region, const Values& outputs, const Values& seeds, const Values& inputs) {
    tape_.regions.push_back(&region);
    Values result = sweep(*region.block, outputs, seeds, inputs);
    tape_.regions.pop_back();
    return result;
  }

  Value adjoints_of(Value array) { return b.shared(Op::Adjoints, {array}, Type::Address); }
  Value word_index(Value element, size_t stride, size_t field) {
    return b.add(b.mul(element, b.integer(static_cast<int64_t>(stride))),
                 b.integer(static_cast<int64_t>(field)));
  }
  Value read(Value address, Value index) {
    return b.append(Op::Read, {address, index}, {Type::Real}, kAdjointMemory)->result();
  }
  void add_to(Value address, Value index, Value amount) {
    b.append(Op::Write, {address, index, b.add(read(address, index), amount)}, {}, kAdjointMemory);
  }

  // The adjoints that have gathered on one element of an array.
  Values element_adjoints(Value array, Value element, const Values& words) {
    Values found;
    for (size_t k = 0; k < words.size(); ++k) {
      found.push_back(is_active_real(words[k])
                          ? read(adjoints_of(tape_.primal(array)), word_index(element, words.size(), k))
                          : b.real(0));
    }
    return found;
  }

  void reverse(Instruction& at, Block& block) {
    switch (at.op) {
      case Op::Score:
        return credit(at.operands[0], b.input(offsetof(PpcContext, likelihood_power), Type::Real));
      case Op::Term:
        return credit(at.operands[0], term_weight(static_cast<Term>(at.index)));
      case Op::Coordinate:
        return add_to(b.input(offsetof(PpcContext, gradient), Type::Address), tape_.primal(at.operands[0]),
                      adjoint(at.result()));
      case Op::Load:
        return reverse_load(at);
      case Op::MakeArray:
        return credit(at.operands, element_adjoints(at.result(), b.integer(0), at.operands));
      case Op::Record:
        return credit(at.operands[2],
                      element_adjoints(at.operands[0], tape_.primal(at.operands[1]), {at.operands[2]})[0]);
      case Op::Set:
        return reverse_set(at, block);
      case Op::Push:
      case Op::Unshare:
        return reverse_copy(at, block);
      case Op::If:
        return reverse_branch(at, block);
      case Op::For:
        return can_fuse(at) ? fuse(at, block) : reverse_counted(at, block);
      case Op::Build:
        return reverse_counted(at, block);
      case Op::While:
        return reverse_while(at, block);
      case Op::Call:
        return reverse_call(at, block);
      case Op::Extern:
        return reverse_extern(at);
      default:
        if (is_primitive(at.op)) reverse_primitive(at);
    }
  }

  Value term_weight(Term term) {
    if (term == Term::Prior) return b.real(1);
    if (term == Term::Jacobian) return b.input(offsetof(PpcContext, jacobian_power), Type::Real);
    return b.input(
        term == Term::Target ? offsetof(PpcContext, target_power) : offsetof(PpcContext, margin_power),
        Type::Real);
  }

  // The rules take their operands whether they read them or not, so each is first tried on stand-ins
  // to keep unread values off the tape.
  void reverse_primitive(const Instruction& at) {
    if (!adjoints_.contains(at.result())) return;
    const Primitive& rule = primitive(at.op);
    if (at.op == Op::Select && is(at.operands[1], Op::Neg) && operand(at.operands[1]) == at.operands[2]) {
      const Value seed = adjoint(at.result());
      return credit(at.operands[2],
                    b.mul(seed, b.select(tape_.primal(at.operands[0]), b.real(-1), b.real(1))));
    }
    if (rule.derivative == nullptr)
      throw Obstacle{at.place, "`" + std::string(rule.name) + "` has no derivative"};
    const Values all = at.operands + at.results;
    for (size_t k = 0; k < at.operands.size(); ++k) {
      if (!is_active_real(at.operands[k])) continue;
      Values given;
      for (Value value : all) given.push_back(value->is_constant ? value : b.module().value(value->type));
      Builder trial(b.module(), b.module().block());
      const Value seed = b.module().value(Type::Real);
      trial.block().yields = {
          rule.derivative(trial, slice(given, 0, at.operands.size()), given.back(), k, seed)};
      const Values needed = free_values(trial.block());
      for (size_t j = 0; j < all.size(); ++j) {
        if (std::ranges::count(needed, given[j]) > 0) given[j] = tape_.primal(all[j]);
      }
      credit(at.operands[k], chain(adjoint(at.result()), [&](Value factor) {
               return rule.derivative(b, slice(given, 0, at.operands.size()), given.back(), k, factor);
             }));
    }
  }

  // One link of the chain rule. `times_partial` multiplies by the partial derivative.
  Value chain(Value seed, const std::function<Value(Value)>& times_partial) {
    const Value product = times_partial(seed);
    if (plan_.care == Care::Fast) return product;
    const Value partial = times_partial(b.real(1));
    if (partial->is_constant && partial->real != 0) return product;
    const Value has_zero = b.either(b.equal(seed, b.real(0)), b.equal(partial, b.real(0)));
    const Value is_nan = b.negate(b.equal(product, product));
    return b.select(b.both(is_nan, has_zero), b.real(0), product);
  }

  void reverse_load(const Instruction& at) {
    if (!adjoints_.contains(at.result())) return;
    const Value array = at.operands[0];
    const Value address = adjoints_of(tape_.primal(array));
    const bool is_fresh =
        is(array, Op::Build) || is(array, Op::MakeArray) || is(array, Op::Set) || is(array, Op::Push);
    const Value index = word_index(tape_.primal(at.operands[1]), at.stride, at.index);
    b.when(is_fresh ? b.boolean(true) : b.negate(b.equal(address, b.module().zero(Type::Address))),
           [&] { add_to(address, index, adjoint(at.result())); });
  }

  // Fused loops add to adjoints during the forward sweep, so an overwritten element's are set aside.
  void reverse_set(const Instruction& at, Block& block) {
    if (!plan_.active(at.result())) return;
    const Values words = slice(at.operands, 2);
    const auto forward = [&](Op op, Values operands, Type type) {
      return tape_.insert(block, &at, op, std::move(operands), {type}, kAdjointMemory)->result();
    };
    for (size_t k = 0; k < words.size(); ++k) {
      if (words[k]->type != Type::Real) continue;
      const Value address = forward(Op::Adjoints, {at.operands[0]}, Type::Address);
      const Value row = forward(Op::IntMul, {at.operands[1], b.integer(std::ssize(words))}, Type::Int);
      const Value index = forward(Op::IntAdd, {row, b.integer(static_cast<int64_t>(k))}, Type::Int);
      const Value earlier = forward(Op::Read, {address, index}, Type::Real);
      tape_.insert(block, &at, Op::Write, {address, index, b.real(0)}, {}, kAdjointMemory);
      const Values where = tape_.primal({address, index});
      credit(words[k], read(where[0], where[1]));
      b.append(Op::Write, where + Values{tape_.primal(earlier)}, {}, kAdjointMemory);
    }
  }

  void reverse_copy(const Instruction& at, Block& block) {
    const Value length =
        tape_.primal(tape_.insert(block, &at, Op::Length, {at.operands[0]}, {Type::Int})->result());
    const Values words = slice(at.operands, 1);
    credit(words, element_adjoints(at.result(), length, words));
    const Values arrays = tape_.primal({at.operands[0], at.result()});
    b.when(b.negate(b.equal(arrays[0], arrays[1])), [&] {
      b.call_extern({.symbol = "ppc_merge_adjoints", .has_effect = true}, arrays + Values{length});
    });
  }

  void reverse_branch(Instruction& at, Block& block) {
    const Values inputs = active_inputs(at);
    const Values seeds = adjoints(at.results);
    const auto arm = [&](size_t which) {
      Tape::Region region{&at, at.regions[which], &block};
      return sweep(region, slice(region.block->yields, 0, seeds.size()), seeds, inputs);
    };
    credit(inputs, b.branch(tape_.primal(at.operands[0]), [&] { return arm(0); }, [&] { return arm(1); }));
  }

  [[nodiscard]] bool can_fuse(const Instruction& loop) const {
    return !plan_.active.any(loop.results) && !plan_.use_memory.contains(&loop);
  }

  Values accumulate(const Values& totals, const Values& amounts) {
    Values sums;
    for (size_t k = 0; k < totals.size(); ++k) sums.push_back(b.apply(Op::Sum, {totals[k], amounts[k]}));
    return sums;
  }

  void fuse(Instruction& at, Block& block) {
    Block& body = at.region();
    const Values inputs = active_inputs(at);
    Values totals;
    {
      // Its reverse code stands among the forward code, and sees none of the reverse code around it.
      Builder outer = std::exchange(b, Builder(b.module(), &body));
      const auto regions = std::exchange(tape_.regions, {});
      while (totals.size() < inputs.size()) totals.push_back(b.parameter(Type::Real));
      body.yields = body.yields + accumulate(totals, sweep(body, {}, {}, inputs));
      if (std::ranges::count(types_of(at.results), Type::Array) == 0 && allocates(body))
        rewind_each_round(at, block);
      tape_.regions = regions;
      b = std::move(outer);
    }
    for (Value input : inputs) {
      at.operands.push_back(b.real(0));
      credit(input, tape_.primal(tape_.add_result(at, block, Type::Real)));
    }
  }

  [[nodiscard]] bool allocates(const Block& body) const {
    bool found = false;
    for_each_instruction(body, [&](const Instruction& at) {
      found |= at.op == Op::Call ||
               (at.op != Op::Load && at.op != Op::Adjoints && at.op != Op::Global && at.op != Op::Input &&
                at.regions.size() < 2 && !at.results.empty() && at.result()->type >= Type::Array);
    });
    return found;
  }

  void rewind_each_round(const Instruction& loop, Block& block) {
    const int mark =
        b.module().externs.intern({.symbol = "ppc_arena_mark", .takes_context = true, .has_effect = true});
    b.call_extern({.symbol = "ppc_arena_rewind", .takes_context = true, .has_effect = true},
                  tape_.insert(block, &loop, Op::Extern, {}, {Type::Int}, mark)->results);
  }

  // The positions of the carried values that have adjoints.
  [[nodiscard]] std::vector<size_t> active_positions(const Instruction& loop) const {
    std::vector<size_t> positions;
    for (size_t k = 0; k < loop.results.size(); ++k) {
      if (is_active_real(loop.results[k])) positions.push_back(k);
    }
    return positions;
  }

  static Values pick(const Values& values, const std::vector<size_t>& positions, size_t skip = 0) {
    Values picked;
    for (const size_t k : positions) picked.push_back(values[k + skip]);
    return picked;
  }

  // The adjoint of a plain sum is the same in every round, so the rounds can be reversed in any order.
  static bool only_accumulates(const Instruction& loop, const std::vector<size_t>& carried) {
    const auto is_sum = [&](size_t k) { return accumulated(loop, k) != nullptr; };
    return std::ranges::count(types_of(loop.results), Type::Array) == 0 &&
           std::ranges::all_of(carried, is_sum);
  }

  void reverse_counted(Instruction& at, Block& block) {
    Block& body = at.region();
    const Values inputs = active_inputs(at);
    const std::vector<size_t> carried = active_positions(at);
    const Value count = tape_.primal(at.operands[0]);
    const bool only_adds = at.op == Op::For && only_accumulates(at, carried);
    const bool in_any_order = (at.op == Op::Build || only_adds) && !plan_.use_memory.contains(&at);
    const Values start = adjoints(pick(at.results, carried)) + Values(inputs.size(), b.real(0));
    const Values end = b.loop(count, start, [&](Value round, const Values& state) {
      Tape::Region region{&at, &body, &block,
                          in_any_order ? round : b.sub(b.sub(count, b.integer(1)), round)};
      const Values outputs = at.op == Op::Build ? body.yields : pick(body.yields, carried);
      const Values& of_carried = only_adds ? start : state;
      const Values seeds =
          at.op == Op::Build ? element_adjoints(at.result(), region.index, outputs) : of_carried;
      const Values found = sweep(region, outputs, seeds, pick(body.parameters, carried, 1) + inputs);
      return slice(found, 0, carried.size()) +
             accumulate(slice(state, carried.size()), slice(found, carried.size()));
    });
    credit(pick(at.operands, carried, 1) + inputs, end);
  }

  // Each round's storage points to that of the round before.
  void reverse_while(Instruction& at, Block& block) {
    Block& body = at.region();
    const Values inputs = active_inputs(at);
    const std::vector<size_t> carried = active_positions(at);
    const Value none = b.module().zero(Type::Address);
    Tape::Region region{&at, &body, &block};
    region.record = tape_.allocate(body, nullptr, b.integer(1));
    const Value previous = body.parameters.emplace_back(b.module().value(Type::Address));
    tape_.insert(body, nullptr, Op::Write, {region.record->result(), b.integer(0), previous}, {},
                 kTapeMemory);
    body.yields.push_back(region.record->result());
    at.operands.push_back(none);
    const Values start = adjoints(pick(at.results, carried)) + Values(inputs.size(), b.real(0)) +
                         Values{tape_.primal(tape_.add_result(at, block, Type::Address))};
    Block* backward = b.open();
    for (Value value : start) b.parameter(value->type);
    const Values state = backward->parameters;
    region.reverse_record = state.back();
    const Values found =
        sweep(region, pick(body.yields, carried, 1), state, pick(body.parameters, carried) + inputs);
    const Value earlier =
        b.append(Op::Read, {state.back(), b.integer(0)}, {Type::Address}, kTapeMemory)->result();
    backward->yields = Values{b.negate(b.equal(earlier, none))} + slice(found, 0, carried.size()) +
                       accumulate(slice(state, carried.size(), inputs.size()), slice(found, carried.size())) +
                       Values{earlier};
    b.close();
    credit(pick(at.operands, carried) + inputs, b.finish_while(start, backward));
  }

  void reverse_call(Instruction& at, Block& block) {
    const Values seeds = adjoints(reals_among(at.results));
    const Values arguments = reals_among(at.operands);
    const Value record = tape_.primal(tape_.add_result(at, block, Type::Address));
    Instruction* call = b.append(Op::Call, Values{record} + seeds, types_of(arguments));
    call->callee = plan_.reverse_of.at(at.callee);
    credit(arguments, call->results);
  }

  // The address of a callback's twin, for its C function's adjoint. The twin reads the adjoints of the
  // elements that it writes, and adds to those of the arrays that it reads, the environment among them.
  Value pullback(Function* callback, Value environment) {
    Function* twin = copy_verbatim(b.module(), callback, "pullback");
    const Value own_environment = twin->body->parameters[0];
    Values arrays = slice(twin->body->parameters, 1);
    std::erase_if(arrays, [](Value parameter) { return parameter->type != Type::Array; });
    // Captured data needs no derivative, and may go through a C function that has none.
    const auto reads_active_capture = [&](const Instruction& at) {
      if (at.op != Op::Load || at.operands[0] != own_environment) return false;
      return plan_.active(is(environment, Op::MakeArray) ? operand(environment, at.index) : environment);
    };
    reverse_program(b.module(), twin,
                    {{b.module(), twin, Dependence::Kind::Differentiable, reads_active_capture, arrays},
                     plan_.arrays_change,
                     plan_.care});
    Instruction* address = b.append(Op::Code, {}, {Type::Address});
    address->callee = twin;
    return address->result();
  }

  void reverse_extern(const Instruction& at) {
    Extern function = b.module().externs[at.index];
    if (function.touches_memory) return;
    const std::string symbol = function.symbol;
    const bool is_sink = at.results.empty() && function.has_partials != 0;
    if (!is_sink && !plan_.active.any(at.results)) return;
    const Obstacle missing{
        at.place, "the gradient is needed through `" + symbol + "`, a C function with no derivative"};
    if (!is_sink && at.result()->type == Type::Array) {
      if (!function.has_adjoint) throw Obstacle{missing};
      Values arguments = tape_.primal(at.operands + at.results);
      if (is(at.operands[0], Op::Code))
        arguments.push_back(pullback(at.operands[0]->definition->callee, at.operands[1]));
      b.call_extern({.symbol = symbol + "_adjoint", .takes_context = true, .has_effect = true}, arguments);
      return;
    }
    if (!is_sink && !adjoints_.contains(at.result())) return;
    // A function that gives nothing is a term of what is differentiated.
    const Value seed = is_sink ? b.real(1) : adjoint(at.result());
    for (size_t k = 0; k < at.operands.size(); ++k) {
      if (!plan_.active(at.operands[k])) continue;
      if (((function.has_partials >> k) & 1U) == 0) throw Obstacle{missing};
      function.symbol = symbol + "_d" + std::to_string(k + 1);
      const Value partial = b.call_extern(function, tape_.primal(at.operands), {Type::Real})[0];
      credit(at.operands[k], chain(seed, [&](Value factor) { return b.mul(factor, partial); }));
    }
  }

  Builder& b;
  Tape tape_;
  const Plan& plan_;
  Adjoints adjoints_;
};

// Adds to `found` each instruction that has a property itself, holds one that has, or calls one.
// Gives the functions that hold any.
std::unordered_set<Function*> propagate(const std::vector<Function*>& functions,
                                        std::unordered_set<const Instruction*>& found,
                                        const std::function<bool(const Instruction&)>& has) {
  std::unordered_set<Function*> holders;
  const std::function<bool(const Block&)> scan = [&](const Block& block) {
    bool any = false;
    for (const Instruction* at : block.body) {
      bool own = has(*at) || (at->op == Op::Call && holders.contains(at->callee));
      if (at->op != Op::Draw) {
        for (const Block* region : at->regions) own |= scan(*region);
      }
      if (own) found.insert(at);
      any |= own;
    }
    return any;
  };
  for (bool grew = true; std::exchange(grew, false);) {
    for (Function* function : functions) grew |= scan(*function->body) && holders.insert(function).second;
  }
  return holders;
}

// A pullback reaches only what its callback captured.
void refuse_memory_in_callback(const Module& module, const Instruction& call) {
  if (call.op != Op::Extern || !module.externs[call.index].has_adjoint || !is(call.operands[0], Op::Code))
    return;
  if (touches_memory(module, call.operands[0]->definition->callee)) {
    throw Obstacle{call.place,
                   "no gradient passes through `mem` or `retrieve` inside an ODE; capture the value"};
  }
}

void reverse_program(Module& module, Function* entry, Plan plan) {
  const std::vector<Function*> functions = reachable_functions(entry);
  for (const Function* function : plan.active.reaches_memory() ? functions : std::vector<Function*>{}) {
    for_each_instruction(*function->body,
                         [&](const Instruction& at) { refuse_memory_in_callback(module, at); });
  }
  // Every call of a reversed function gets the extra result, whatever its own arguments.
  std::unordered_set<Function*> passes_adjoints;
  for (Function* function : functions) {
    if (plan.active.any(function->body->parameters)) passes_adjoints.insert(function);
  }
  std::unordered_set<Function*> reversed = propagate(functions, plan.reversed, [&](const Instruction& at) {
    const bool is_bookkeeping =
        at.op == Op::Retain || at.op == Op::Release || at.op == Op::Check || at.op == Op::Draw;
    if (at.op == Op::Call) return passes_adjoints.contains(at.callee);
    return !is_bookkeeping &&
           (plan.active.any(at.results) || (at.results.empty() && plan.active.any(at.operands)));
  });
  reversed.merge(passes_adjoints);
  propagate(functions, plan.use_memory, [&](const Instruction& at) {
    return at.op == Op::Extern && module.externs[at.index].touches_memory;
  });
  for (Function* function : functions) {
    if (function != entry && reversed.contains(function))
      plan.reverse_of[function] = module.function(function->name + "_reverse");
  }
  for (Function* function : functions) {
    if (!plan.reverse_of.contains(function)) continue;
    Builder b(module, plan.reverse_of[function]->body);
    Reverser(b, *function->body, plan).reverse_function(*function->body);
  }
  Builder b(module, entry->body);
  Reverser(b, *entry->body, plan).reverse_entry(*entry->body);
}

}  // namespace

void differentiate(Module& module, Function* entry, Care care) {
  const auto is_coordinate = [](const Instruction& at) { return at.op == Op::Coordinate; };
  reverse_program(
      module, entry,
      {{module, entry, Dependence::Kind::Differentiable, is_coordinate}, updates_arrays(entry), care});
}

}  // namespace ppc
