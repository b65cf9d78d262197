#include "check/type_recorder.h"

namespace ppc::check {

size_t TypeRecorder::instance(const Routine& routine, const Arguments& inputs) {
  if (index_ == nullptr || routine.origin != Routine::Origin::User) return 0;
  TypeList types;
  for (const Typed& input : inputs) types.push_back(input.type);
  return instances_.try_emplace({&routine, std::move(types)}, instances_.size()).first->second;
}

void TypeRecorder::note(const Routine& routine, size_t instance, Span span, const Type* type) {
  if (index_ != nullptr && routine.origin == Routine::Origin::User) {
    index_->note_type(span, instance, describe(type));
  }
}

}  // namespace ppc::check
