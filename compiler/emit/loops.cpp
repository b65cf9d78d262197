#include "emit/loops.h"

#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/conversions.h"
#include "emit/operators.h"

namespace ppc::emit {
namespace {

constexpr int kMostWidenings = 40;

[[noreturn]] void refuse_endless_widening(Emitter& e) {
  e.reporter.fail("the type of a variable keeps growing in this loop");
}

// One loop, in one of three forms. With a count and no early exit it is the IR's `for`. Otherwise it is a
// `while`, which carries the index too if there is a count.
class Loop {
 public:
  // A round gets the index, if there is a count. It gives whether the loop may go on, unless it is a `for`.
  using Round = std::function<ir::Value(ir::Value index)>;

  Loop(Emitter& e, const LoopEffects& effects, ir::Value count)
      : e_(e),
        b_(e.builder()),
        variables_(e.variables()),
        count_(count),
        is_for_(count != nullptr && !effects.returns && !effects.breaks) {
    for (const Variable variable : effects.assigned) carried_[variable] = variables_[variable].type;
    if (effects.returns) {
      for (const Variable variable : {kReturned, kResult}) carried_[variable] = variables_[variable].type;
    }
  }

  [[nodiscard]] bool is_for() const { return is_for_; }

  void emit(const Round& round) {
    for (int attempt = 0; attempt < kMostWidenings; ++attempt) {
      const size_t revision = e_.boxes.revision();
      Arm body = emit_body(round);
      if (widen(body)) continue;
      set_yields(body);
      const ir::Values initial = initial_values();
      if (e_.boxes.revision() != revision) continue;
      e_.mark_place();
      hand_out(is_for_ ? b_.finish_for(count_, initial, body.block) : b_.finish_while(initial, body.block));
      return;
    }
    refuse_endless_widening(e_);
  }

 private:
  [[nodiscard]] bool carries_index() const { return !is_for_ && count_ != nullptr; }

  // The carried variables become parameters of the body. No round starts after a return, so that flag is
  // known inside.
  Variables::Assignments receive_carried() {
    Variables::Assignments received;
    for (const auto& [variable, type] : carried_) {
      if (type == nullptr) continue;
      Typed value{type};
      for (const ir::Type word : type->words) value.words.push_back(b_.parameter(word));
      if (variable != kReturned) variables_.assign(variable, value);
      received.emplace(variable, std::move(value));
    }
    return received;
  }

  Arm emit_body(const Round& round) {
    Variables::Assignments received;
    goes_on_ = b_.boolean(false);
    Arm body = emit_arm(e_, [&] {
      if (count_ != nullptr) index_ = is_for_ ? b_.loop_index(count_) : b_.parameter(ir::Type::Int);
      received = receive_carried();
      e_.mark_place();
      if (count_ == nullptr) b_.append(ir::Op::Poll, {});
      const ir::Value may_go_on = round(index_);
      if (!is_for_) goes_on_ = b_.both(may_go_on, b_.negate(variables_[kStopping].only()));
      return e_.unit();
    });
    if (body.failed) throw UserError{};
    if (body.diverged) body.assigned = std::move(received);
    return body;
  }

  // Whether the body has left any variable with a wider type than it got.
  bool widen(Arm& body) {
    bool has_widened = false;
    for (auto& [variable, type] : carried_) {
      const Type* wider =
          e_.rules.common(type, body.assigned[variable].type, "the values that this loop carries");
      has_widened |= wider != type;
      type = wider;
    }
    return has_widened;
  }

  void set_yields(Arm& body) {
    ir::Values& yields = b_.open(body.block)->yields;
    if (!is_for_) yields.push_back(goes_on_);
    if (carries_index()) yields.push_back(b_.add(index_, b_.integer(1)));
    for (const auto& [variable, type] : carried_) {
      if (type != nullptr) append_words(yields, convert(e_, body.assigned[variable], type));
    }
    b_.close();
  }

  ir::Values initial_values() {
    ir::Values initial;
    if (carries_index()) initial.push_back(b_.integer(0));
    for (const auto& [variable, type] : carried_) {
      if (type == nullptr) continue;
      const Typed before = variables_[variable];
      append_words(initial, convert(e_, before, type));
    }
    return initial;
  }

  // After the loop, only a `return` is still in force.
  void hand_out(const ir::Values& results) {
    size_t first = carries_index() ? 1 : 0;
    for (const auto& [variable, type] : carried_) {
      if (type == nullptr) continue;
      variables_.assign(variable, {type, ir::slice(results, first, type->words.size())});
      first += type->words.size();
    }
    for (const Variable flag : {kSkipping, kStopping}) variables_.assign(flag, variables_[kReturned]);
  }

  Emitter& e_;
  ir::Builder& b_;
  Variables& variables_;
  ir::Value count_;
  bool is_for_;
  std::map<Variable, const Type*> carried_;  // The result's type is null until a `return` is met.
  ir::Value index_ = nullptr;
  ir::Value goes_on_ = nullptr;
};

void emit_when(Emitter& e, ir::Value condition, const std::function<void()>& code) {
  const Thunk then = [&] {
    code();
    return e.unit();
  };
  branch(e, condition, then, [&] { return e.unit(); });
}

void unroll(Emitter& e, int64_t count, const std::function<void(ir::Value)>& body) {
  Variables& variables = e.variables();
  for (int64_t i = 0; i < count; ++i) {
    const size_t outer_count = variables.count();
    body(e.builder().integer(i));
    variables.drop_to(outer_count);
    variables.assign(kSkipping, e.boolean(false));
  }
}

}  // namespace

void counted_loop(Emitter& e, const LoopEffects& effects, ir::Value count,
                  const std::function<void(ir::Value)>& body) {
  Loop loop(e, effects, count);
  if (loop.is_for() && e.should_unroll(count)) return unroll(e, count->integer, body);
  loop.emit([&](ir::Value index) -> ir::Value {
    if (loop.is_for()) {
      body(index);
      return nullptr;
    }
    const ir::Value is_in_range = e.builder().less(index, count);
    emit_when(e, is_in_range, [&] { body(index); });
    return is_in_range;
  });
}

void while_loop(Emitter& e, const LoopEffects& effects, const std::function<ir::Value()>& condition,
                const std::function<void()>& body) {
  Loop(e, effects, /*count=*/nullptr).emit([&](ir::Value /*index*/) {
    const ir::Value holds = condition();
    emit_when(e, holds, body);
    return holds;
  });
}

void until_boxes_settle(Emitter& e, const std::function<void()>& emit) {
  for (int attempt = 0; attempt < kMostWidenings; ++attempt) {
    const size_t revision = e.boxes.revision();
    emit();
    if (e.boxes.revision() == revision) return;
  }
  refuse_endless_widening(e);
}

Typed build_array(Emitter& e, ir::Value count, const std::function<Typed(ir::Value)>& make) {
  ir::Builder& b = e.builder();
  if (e.should_unroll(count) && count->integer > 0) {
    Arguments elements;
    for (int64_t i = 0; i < count->integer; ++i) elements.push_back(make(b.integer(i)));
    return array_of(e, elements);
  }
  ir::Block* body = nullptr;
  Typed item;
  until_boxes_settle(e, [&] {
    const size_t depth = b.depth();
    const size_t variable_count = e.variables().count();
    body = b.open();
    try {
      item = make(b.loop_index(count));
    } catch (const Diverges&) {
      item = {e.types.simple(Type::Kind::Never)};
    }
    body->yields = item.words;
    b.close_to(depth);
    e.variables().drop_to(variable_count);
  });
  e.mark_place();
  return {e.types.array(item.type), {b.finish_build(count, body)}};
}

Sequence elements_of(Emitter& e, const Typed& array) {
  e.rules.require_iterable(array.type);
  return {e.builder().length(array.only()), [&e, array](ir::Value i) { return element(e, array, i); }};
}

Sequence range(Emitter& e, ir::Value first, ir::Value last) {
  ir::Builder& b = e.builder();
  // Raising `last` first keeps a far-off empty range from overflowing.
  const ir::Value before = integer_arithmetic(e, Arithmetic::Subtract, first, b.integer(1));
  const ir::Value count =
      integer_arithmetic(e, Arithmetic::Subtract, b.apply(ir::Op::Max, {last, before}), before);
  return {b.apply(ir::Op::Max, {count, b.integer(0)}),
          [&e, first](ir::Value i) { return e.scalar(e.builder().add(first, i)); }};
}

}  // namespace ppc::emit
