// `mem`, `store` and `retrieve`. An execution has one persistent map, from arrays of ints to boxes. A key's
// first word names a table within it: one for all that is stored, and one for each memoised function.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

class Memory {
 public:
  explicit Memory(Emitter& emitter) : e_(emitter) {}

  // The tag must be a constant string.
  void store(const Typed& tag, const Typed& value);
  Typed retrieve(const Typed& tag, const Typed& otherwise);

  // Rises whenever a `store` widens the type of a tag that was read before it.
  [[nodiscard]] size_t late_widenings() const { return late_widenings_; }

  // A table for a function that exists once, and one for a closure that may be made many times.
  Typed constant_table();
  Typed new_table();

  // What `compute` gave for these arguments earlier in the execution, or else what it gives now.
  Typed memoised(const Typed& table, const Type* function, const Arguments& arguments, const Thunk& compute);

 private:
  const Type* family_of_tag(const Typed& tag);

  Emitter& e_;
  int64_t constant_tables_ = 0;
  size_t late_widenings_ = 0;
};

}  // namespace ppc::emit
