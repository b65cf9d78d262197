// Notes in the source index the type that each name and expression of the user's has in each instance.
#pragma once

#include <map>

#include "check/forward.h"
#include "source/source_index.h"

namespace ppc::check {

class TypeRecorder {
 public:
  // Without an index, it does nothing.
  explicit TypeRecorder(SourceIndex* index) : index_(index) {}

  // A number for a routine whose captures and arguments have these types.
  size_t instance(const Routine& routine, const Arguments& inputs);
  void note(const Routine& routine, size_t instance, Span span, const Type* type);

 private:
  SourceIndex* index_;
  std::map<std::pair<const Routine*, TypeList>, size_t> instances_;
};

}  // namespace ppc::check
