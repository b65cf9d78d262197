#include "emit/boxes.h"

#include "emit/branches.h"
#include "emit/conversions.h"
#include "emit/emitter.h"

namespace ppc::emit {

size_t Boxes::admit(const Type* family, const Type* type) {
  Family& known = families_[family];
  const Type* so_far = known.contents.empty() ? nullptr : known.contents.back();
  const Type* content = e_.rules.common(so_far, type, "the values kept in this place");
  if (content != so_far) {
    known.contents.push_back(content);
    if (std::exchange(known.was_read, false)) ++revision_;
  }
  return known.contents.size() - 1;
}

Typed Boxes::put(const Type* family, const Typed& value) {
  const size_t tag = admit(family, value.type);
  ir::Values words = {e_.builder().integer(static_cast<int64_t>(tag))};
  append_words(words, convert(e_, value, families_[family].contents[tag]));
  return {family, {e_.builder().make_box(std::move(words))}};
}

Typed Boxes::open(const Typed& box) {
  Family& known = families_[box.type];
  known.was_read = true;
  if (known.contents.empty()) throw Diverges{};
  // A copy, since converting an old content can put something into this very family.
  const TypeList contents = known.contents;
  return read_by_tag(box.only(), contents, contents.size() - 1);
}

Typed Boxes::read_as(ir::Value box, const Type* content) {
  ir::Builder& b = e_.builder();
  const Type* tagged = e_.types.tuple({e_.types.simple(Type::Kind::Int), content});
  return Typed{tagged, b.load_element(box, b.integer(0), tagged->words)}.stored_part(1);
}

// For a box whose tag is at most `tag`.
Typed Boxes::read_by_tag(ir::Value box, const TypeList& contents, size_t tag) {
  const Thunk with_this_tag = [&] { return convert(e_, read_as(box, contents[tag]), contents.back()); };
  if (tag == 0) return with_this_tag();
  ir::Builder& b = e_.builder();
  const ir::Value stored_tag = b.load(box, b.integer(0), ir::Type::Int);
  const ir::Value has_this_tag = b.equal(stored_tag, b.integer(static_cast<int64_t>(tag)));
  return branch(e_, has_this_tag, with_this_tag, [&] { return read_by_tag(box, contents, tag - 1); });
}

}  // namespace ppc::emit
