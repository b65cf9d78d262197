// Values on the heap, whose type cannot be part of the type of what holds them: those that `store` and `mem`
// keep, and the inner links of a chain of closures, whose type would be endless.
//
// Each place that keeps such values is a family, named by a Boxed type. The family's content type is the join
// of all that has been put into it so far, so it can widen as the program is compiled:
//
//   store("k", 1)       writes [tag 0, int]
//   store("k", 0.5)     writes [tag 1, real]
//   retrieve("k", 0)    reads a real, and converts it from an int if the tag is 0
//
// So a write is never wrong later. A read knows the writes that were compiled before it, which are all that
// can run before it, unless it runs again. That is why loops and outlined functions watch `revision`, and are
// emitted afresh if it has changed.
#pragma once

#include <map>

#include "emit/typed.h"

namespace ppc::emit {

class Emitter;

class Boxes {
 public:
  explicit Boxes(Emitter& emitter) : e_(emitter) {}

  // Makes room in a family for values of a type, as `put` does. Gives their tag.
  size_t admit(const Type* family, const Type* type);
  Typed put(const Type* family, const Typed& value);
  // Diverges if nothing was ever put into the family.
  Typed open(const Typed& box);

  // Rises whenever a family widens after it was read.
  [[nodiscard]] size_t revision() const { return revision_; }

 private:
  struct Family {
    TypeList contents;  // By tag. Each is wider than the one before.
    bool was_read = false;
  };

  Typed read_as(ir::Value box, const Type* content);
  Typed read_by_tag(ir::Value box, const TypeList& contents, size_t tag);

  Emitter& e_;
  std::map<const Type*, Family> families_;
  size_t revision_ = 0;
};

}  // namespace ppc::emit
