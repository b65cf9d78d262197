#include "emit/emitter.h"

namespace ppc::emit {
namespace {

constexpr int64_t kMostUnrolledRounds = 200;
constexpr size_t kMostUnrolledInstructions = 50000;

}  // namespace

Emitter::Emitter(ir::Module& target, TypeTable& table, Reporter& reports)
    : module(target),
      types(table),
      reporter(reports),
      rules(table, reports),
      boxes(*this),
      unit_(table.tuple({})),
      outside_(target, target.block()),
      no_function_(boolean(false)) {}

int Emitter::mark_place() {
  builder_->place = module.places.intern(reporter.place());
  return builder_->place;
}

ir::FaultId Emitter::fault(const std::string& text, ir::Fault::Kind kind) {
  return module.faults.intern({mark_place(), text, kind});
}

Typed Emitter::scalar(ir::Value word) const {
  if (word->type == ir::Type::Bool) return {types.simple(Type::Kind::Bool), {word}};
  if (word->type == ir::Type::Int) return {types.simple(Type::Kind::Int), {word}};
  return {types.simple(Type::Kind::Real), {word}};
}

Typed Emitter::string(const std::string& text) const {
  return {types.simple(Type::Kind::String), {module.integer(module.strings.intern(text))}};
}

Typed Emitter::unknown(const Type* type) const {
  Typed value{type};
  for (const ir::Type word : type->words) value.words.push_back(module.value(word));
  return value;
}

const Type* Emitter::type_of(const Thunk& code) {
  const InBlock scratch(*this, module.block());
  try {
    return code().type;
  } catch (const Diverges&) {
    return nullptr;
  }
}

bool Emitter::attempt(const std::function<void()>& code) {
  const size_t depth = builder_->depth();
  const size_t variable_count = variables_->count();
  try {
    code();
    return true;
  } catch (const UserError& error) {
    reporter.add(error.diagnostic);
    builder_->close_to(depth);
    variables_->drop_to(variable_count);
    return false;
  }
}

bool Emitter::should_unroll(ir::Value count) const {
  return context.is_symbolic && count->is_constant && count->integer <= kMostUnrolledRounds &&
         module.size() - unrolling_start_ < kMostUnrolledInstructions;
}

}  // namespace ppc::emit
