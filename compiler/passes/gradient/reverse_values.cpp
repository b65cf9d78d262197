#include <algorithm>
#include <functional>

#include "ir/primitives.h"
#include "ir/verbatim_copy.h"
#include "passes/gradient/reverser.h"

namespace ppc {

using namespace ir;

namespace {

// Any other array may be one of constants, which has no adjoints.
bool is_made_here(const Module& module, Value array) {
  const Instruction* at = array->definition;
  if (at == nullptr) return false;
  if (const Extern* function = extern_of(module, *at)) return !function->adjoint.empty();
  return at->op == Op::Build || at->op == Op::MakeArray || at->op == Op::NewMatrix ||
         UpdateOp::matches(at->op) || has_kernel(at->op);
}

}  // namespace

bool Reverser::is_active_real(Value value) const {
  return value->type == Type::Real && activity_.active(value);
}

Value Reverser::adjoint(Value value) {
  const auto entry = adjoints_.find(value);
  return entry == adjoints_.end() ? b.real(0) : entry->second;
}

Values Reverser::adjoints(const Values& values) {
  Values found;
  for (Value value : values) found.push_back(adjoint(value));
  return found;
}

void Reverser::credit(Value value, Value amount) {
  if (!is_active_real(value)) return;
  const Value sum = b.add(adjoint(value), amount);
  adjoints_[value] = sum;
}

void Reverser::credit(const Values& values, const Values& amounts) {
  for (size_t k = 0; k < values.size(); ++k) credit(values[k], amounts[k]);
}

Value Reverser::adjoints_of(Value array) {
  return b.shared(Op::Adjoints, {tape_.primal(array)}, Type::Address);
}

Value Reverser::word_index(Value element, Field field) {
  return b.add(b.mul(element, b.integer(field.width)), b.integer(field.position));
}

void Reverser::add_to(Value address, Value index, Value amount) {
  const Value sum = b.add(b.read(Memory::Adjoint, address, index, Type::Real), amount);
  b.write(Memory::Adjoint, address, index, sum);
}

// The adjoints that have gathered on one element of an array.
Values Reverser::element_adjoints(Value array, Value element, const Values& words) {
  Values found(words.size(), b.real(0));
  const auto width = static_cast<int>(words.size());
  for (int position = 0; position < width; ++position) {
    if (!is_active_real(words[position])) continue;
    found[position] =
        b.read(Memory::Adjoint, adjoints_of(array), word_index(element, {position, width}), Type::Real);
  }
  return found;
}

void Reverser::credit_from_element(Value array, Value element, const Values& words) {
  credit(words, element_adjoints(array, element, words));
}

void Reverser::reverse(Instruction& at, Block& block) {
  if (is_primitive(at.op)) return reverse_primitive(at);
  if (has_kernel(at.op)) {
    return call_adjoint(std::string(operation(at.op).kernel) + "_adjoint",
                        tape_.primal(at.operands + at.results));
  }
  switch (at.op) {
    case Op::Score:
      return credit(ScoreOp(at).log_probability(), b.input(ContextField::LikelihoodPower));
    case Op::Term:
      return credit(TermOp(at).amount(), term_weight(TermOp(at).kind()));
    case Op::Coordinate:
      return add_to(b.input(ContextField::Gradient), tape_.primal(CoordinateOp(at).number()),
                    adjoint(at.result()));
    case Op::Load:
      return reverse_load(LoadOp(at));
    case Op::MakeArray:
      // All the words count as one element, since they lie in a row.
      return credit_from_element(at.result(), b.integer(0), MakeArrayOp(at).words());
    case Op::Record:
    case Op::Accumulate: {
      const RecordOp record(at);
      return credit_from_element(record.array(), tape_.primal(record.index()), {record.word()});
    }
    case Op::Set:
      return reverse_set(SetOp(at), block);
    case Op::Push:
      return reverse_copy(at, PushOp(at).array(), PushOp(at).words(), block);
    case Op::Unshare:
      return reverse_copy(at, ArrayOp(at).array(), {}, block);
    case Op::If:
      return reverse_branch(at, block);
    case Op::For:
    case Op::Build:
      return can_fuse(LoopOp(at)) ? fuse(at, block) : reverse_counted(at, block);
    case Op::While:
      return reverse_while(at, block);
    case Op::Call:
      return reverse_call(at, block);
    case Op::Extern:
      return reverse_extern(ExternOp(at));
    default:
      return;
  }
}

Value Reverser::term_weight(Term term) {
  if (term == Term::Prior) return b.real(1);
  if (term == Term::Jacobian) return b.input(ContextField::JacobianPower);
  return b.input(term == Term::Target ? ContextField::TargetPower : ContextField::MarginPower);
}

// One link of the chain rule. `times_partial` multiplies by the partial derivative.
Value Reverser::chain(Value seed, const std::function<Value(Value)>& times_partial) {
  const Value product = times_partial(seed);
  if (activity_.care == Care::Fast) return product;
  const Value partial = times_partial(b.real(1));
  if (partial->is_constant && partial->real != 0) return product;
  const Value has_zero = b.either(b.equal(seed, b.real(0)), b.equal(partial, b.real(0)));
  const Value is_nan = b.unequal(product, product);
  return b.select(b.both(is_nan, has_zero), b.real(0), product);
}

// A primitive's operands and then its result, as the rule for its partial k needs them. A rule takes them all
// whether it reads them or not, so it is first tried on stand-ins, to keep unread values off the tape.
Values Reverser::primals_for_partial(const Instruction& at, size_t k) {
  const Values forward = at.operands + at.results;
  Values given;
  for (Value value : forward) given.push_back(value->is_constant ? value : b.module().value(value->type));
  Builder trial(b.module(), b.module().block());
  const Value seed = b.module().value(Type::Real);
  trial.block().yields = {
      primitive(at.op).derivative(trial, slice(given, 0, at.operands.size()), given.back(), k, seed)};
  const Values needed = free_values(trial.block());
  for (size_t j = 0; j < forward.size(); ++j) {
    if (std::ranges::count(needed, given[j]) > 0) given[j] = tape_.primal(forward[j]);
  }
  return given;
}

void Reverser::reverse_primitive(const Instruction& at) {
  if (!adjoints_.contains(at.result())) return;
  const Value seed = adjoint(at.result());
  // A choice of sign needs one product, where the general rule would make two choices.
  const auto select = as<SelectOp>(at);
  if (select && is(select->if_true(), Op::Neg) && argument(select->if_true()) == select->if_false()) {
    const Value sign = b.select(tape_.primal(select->condition()), b.real(-1), b.real(1));
    return credit(select->if_false(), b.mul(seed, sign));
  }
  const Primitive& rule = primitive(at.op);
  if (rule.derivative == nullptr) {
    throw Obstacle{at.place, "`" + std::string(rule.name) + "` has no derivative"};
  }
  for (size_t k = 0; k < at.operands.size(); ++k) {
    if (!is_active_real(at.operands[k])) continue;
    const Values primals = primals_for_partial(at, k);
    const auto times_partial = [&](Value factor) {
      return rule.derivative(b, slice(primals, 0, at.operands.size()), primals.back(), k, factor);
    };
    credit(at.operands[k], chain(seed, times_partial));
  }
}

void Reverser::reverse_load(LoadOp load) {
  if (!adjoints_.contains(load.result())) return;
  const Value array = load.array();
  const Value address = adjoints_of(array);
  const Value index = word_index(tape_.primal(load.index()), load.field());
  const auto pass_on = [&] { add_to(address, index, adjoint(load.result())); };
  if (is_made_here(b.module(), array)) return pass_on();
  b.when(b.unequal(address, b.zero(Type::Address)), pass_on);
}

// Fused loops add to adjoints during the forward sweep, so an overwritten element's are set aside.
void Reverser::reverse_set(SetOp set, Block& block) {
  if (!activity_.active(set.result())) return;
  const Tape::Point before{block, &set.instruction()};
  const auto forward = [&](Op op, Values operands, Type type, Attribute attribute = {}) {
    return tape_.insert(before, op, std::move(operands), {type}, attribute)->result();
  };
  const Values words = set.words();
  for (int64_t k = 0; k < std::ssize(words); ++k) {
    if (words[k]->type != Type::Real) continue;
    const Value address = forward(Op::Adjoints, {set.array()}, Type::Address);
    const Value first_word = forward(Op::IntMul, {set.index(), b.integer(std::ssize(words))}, Type::Int);
    const Value index = forward(Op::IntAdd, {first_word, b.integer(k)}, Type::Int);
    const Value earlier = forward(Op::Read, {address, index}, Type::Real, Memory::Adjoint);
    tape_.insert(before, Op::Write, {address, index, b.real(0)}, {}, Memory::Adjoint);

    const Value reverse_address = tape_.primal(address);
    const Value reverse_index = tape_.primal(index);
    credit(words[k], b.read(Memory::Adjoint, reverse_address, reverse_index, Type::Real));
    b.write(Memory::Adjoint, reverse_address, reverse_index, tape_.primal(earlier));
  }
}

// For an instruction that may give a copy of `original`, with one more element if anything is `pushed`.
void Reverser::reverse_copy(const Instruction& at, Value original, const Values& pushed, Block& block) {
  const Value length =
      tape_.primal(tape_.insert({block, &at}, Op::Length, {original}, {Type::Int})->result());
  credit_from_element(at.result(), length, pushed);
  const Value from = tape_.primal(original);
  const Value to = tape_.primal(at.result());
  b.when(b.unequal(from, to),
         [&] { b.call_extern({.symbol = "ppc_merge_adjoints", .has_effect = true}, {from, to, length}); });
}

// Such a function takes the operands and then the result, and passes the result's adjoints on to theirs.
void Reverser::call_adjoint(std::string_view symbol, const Values& arguments) {
  b.call_extern({.symbol = std::string(symbol), .takes_context = true, .has_effect = true}, arguments);
}

// The address of a callback's twin, for its C function's adjoint. The twin reads the adjoints of the
// elements that it writes, and adds to those of the arrays that it reads, the environment among them.
Value Reverser::pullback(Function* callback, Value environment) {
  Function* twin = copy_verbatim(b.module(), callback, "pullback");
  const Value own_environment = twin->body->parameters.front();
  Values arrays = slice(twin->body->parameters, 1);
  std::erase_if(arrays, [](Value parameter) { return !parameter->type.is_array(); });
  // Captured data needs no derivative, and may go through a C function that has none.
  const auto reads_active_capture = [&](const Instruction& at) {
    const auto load = as<LoadOp>(at);
    if (!load || load->array() != own_environment) return false;
    const auto captures = as<MakeArrayOp>(environment);
    return activity_.active(captures ? captures->word(0, load->field()) : environment);
  };
  Dependence active(b.module(), twin, Dependence::Kind::Differentiable, reads_active_capture,
                    Dependence::contents_of(arrays));
  reverse_program(b.module(), twin, {std::move(active), activity_.arrays_change, activity_.care});
  return b.code(twin);
}

void Reverser::reverse_extern(ExternOp call) {
  const Extern& function = call.function(b.module());
  // A function that has partials and gives nothing is a term of what is differentiated.
  const bool is_term = call.results().empty() && !function.partials.empty();
  if (function.touches_memory || (!is_term && !activity_.active.any(call.results()))) return;
  const Obstacle missing{
      b.place, "the gradient is needed through `" + function.symbol + "`, a C function with no derivative"};
  if (has_array(call.results())) {
    if (function.adjoint.empty()) throw Obstacle{missing};
    Values arguments = tape_.primal(call.arguments() + call.results());
    if (const Instruction* address = call.callback_address()) {
      arguments.push_back(pullback(address->callee, call.callback_environment()));
    }
    return call_adjoint(function.adjoint, arguments);
  }
  if (!is_term && !adjoints_.contains(call.result())) return;
  const Value seed = is_term ? b.real(1) : adjoint(call.result());
  for (size_t k = 0; k < call.arguments().size(); ++k) {
    if (!activity_.active(call.arguments()[k])) continue;
    if (!function.partials.contains(k)) throw Obstacle{missing};
    const Extern derivative{.symbol = function.partials.at(k),
                            .takes_context = function.takes_context,
                            .has_effect = function.has_effect};
    const Value partial = b.call_extern(derivative, tape_.primal(call.arguments()), {Type::Real}).front();
    credit(call.arguments()[k], chain(seed, [&](Value factor) { return b.mul(factor, partial); }));
  }
}

}  // namespace ppc
