#include "emit/memory.h"

#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/conversions.h"

namespace ppc::emit {
namespace {

using enum Type::Kind;

// Tables that are made while running count up from these two, and those made while compiling count down.
constexpr int64_t kCounterTable = 0;
constexpr int64_t kStoreTable = -1;

ir::Extern memory_function(const char* symbol) {
  return {.symbol = symbol, .takes_context = true, .has_effect = true, .touches_memory = true};
}

ir::Value key_word(ir::Builder& b, ir::Value word) {
  if (word->type == ir::Type::Bool) return b.apply(ir::Op::BoolToInt, {word});
  if (word->type == ir::Type::Int) return word;
  const ir::Value bits = b.apply(ir::Op::Bits, {word});
  return b.select(b.equal(word, b.real(0)), b.integer(0), bits);  // Zero has two bit patterns.
}

// An array adds its length, then its elements.
ir::Value append_to_key(Emitter& e, ir::Value key, const Typed& value) {
  e.rules.require_memoisable(value.type);
  ir::Builder& b = e.builder();
  if (value.type->is_flat()) {
    for (const ir::Value word : value.words) key = b.push(key, {key_word(b, word)});
    return key;
  }
  if (!value.is(Array)) {
    for (const Typed& held : parts_of(e, value)) key = append_to_key(e, key, held);
    return key;
  }
  const ir::Value length = b.length(value.only());
  key = b.push(key, {length});
  if (value.type->element()->is(Never)) return key;
  const auto append_element = [&](ir::Value i, const ir::Values& so_far) {
    return ir::Values{append_to_key(e, so_far.front(), element(e, value, i))};
  };
  return b.loop(length, {key}, append_element).front();
}

// `words` starts with the table. Arguments of a fixed size come first, so that one instruction makes most
// keys.
ir::Value make_key(Emitter& e, ir::Values words, const Arguments& arguments = {}) {
  ir::Builder& b = e.builder();
  for (const Typed& argument : arguments) {
    words.push_back(b.integer(argument.type->id));
    if (!argument.type->is_flat()) continue;
    for (const ir::Value word : argument.words) words.push_back(key_word(b, word));
  }
  e.mark_place();
  const int64_t length = std::ssize(words);
  ir::Value key = b.make_array(std::move(words), length);
  for (const Typed& argument : arguments) {
    if (!argument.type->is_flat()) key = append_to_key(e, key, argument);
  }
  return key;
}

Typed look_up(Emitter& e, ir::Value key, const Type* family, const Thunk& if_missing) {
  ir::Builder& b = e.builder();
  const Typed box{family, b.call_extern(memory_function("ppc_memory_find"), {key}, family->words)};
  const ir::Value is_missing = b.equal(box.only(), e.zero(family).only());
  return branch(
      e, is_missing, if_missing, [&] { return e.boxes.open(box); }, "the stored value and the default");
}

void keep(Emitter& e, ir::Value key, const Type* family, const Typed& value) {
  const Typed box = e.boxes.put(family, value);
  e.builder().call_extern(memory_function("ppc_memory_put"), {key, box.only()});
}

ir::Value key_of_tag(Emitter& e, const Typed& tag) {
  return make_key(e, {e.builder().integer(kStoreTable), tag.only()});
}

}  // namespace

const Type* Memory::family_of_tag(const Typed& tag) {
  return e_.types.boxed("store " + constant_text(e_, tag, "a tag"));
}

void Memory::store(const Typed& tag, const Typed& value) {
  const Type* family = family_of_tag(tag);
  const size_t revision = e_.boxes.revision();
  keep(e_, key_of_tag(e_, tag), family, value);
  late_widenings_ += e_.boxes.revision() - revision;
}

Typed Memory::retrieve(const Typed& tag, const Typed& otherwise) {
  const Type* family = family_of_tag(tag);
  return look_up(e_, key_of_tag(e_, tag), family, [&] { return otherwise; });
}

Typed Memory::constant_table() {
  ++constant_tables_;
  return e_.integer(kStoreTable - constant_tables_);
}

Typed Memory::new_table() {
  ir::Builder& b = e_.builder();
  const Type* family = e_.types.boxed("count of tables");
  e_.boxes.admit(family, e_.types.simple(Int));
  const ir::Value key = make_key(e_, {b.integer(kCounterTable)});
  const Typed last = look_up(e_, key, family, [&] { return e_.integer(0); });
  Typed next = e_.scalar(b.add(last.only(), b.integer(1)));
  keep(e_, key, family, next);
  return next;
}

Typed Memory::memoised(const Typed& table, const Type* function, const Arguments& arguments,
                       const Thunk& compute) {
  std::string name = "mem " + function->name;
  for (const Typed& argument : arguments) name += " " + std::to_string(argument.type->id);
  const Type* family = e_.types.boxed(name, function->code);
  const ir::Value key = make_key(e_, table.words, arguments);
  return look_up(e_, key, family, [&] {
    Typed value = compute();
    keep(e_, key, family, value);
    return value;
  });
}

}  // namespace ppc::emit
