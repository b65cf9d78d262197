// `mem`, `store` and `retrieve`: boxes in the one persistent map of an execution.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using enum Type::Kind;

// A key's first word is a table: these two, a positive one made while running, or a lower one made
// while compiling.
constexpr int64_t kCounterTable = 0;
constexpr int64_t kLastReservedTable = -1;

ir::Value key_word(ir::Builder& b, ir::Value word) {
  if (word->type == ir::Type::Bool) return b.apply(ir::Op::BoolToInt, {word});
  if (word->type == ir::Type::Int) return word;
  // Zero has two bit patterns.
  return b.select(b.equal(word, b.real(0)), b.integer(0), b.apply(ir::Op::Bits, {word}));
}

bool is_flat(const Type* type) { return std::ranges::count(type->words, ir::Type::Array) == 0; }

}  // namespace

ir::Value Elaborator::append_to_key(ir::Value key, const Typed& value) {
  if (value.type->has_code && !is_flat(value.type)) {
    fail("a memoised function cannot take a " + value.type->category() + " that holds an array");
  }
  if (is_flat(value.type)) {
    for (ir::Value word : value.words) key = b().push(key, {key_word(b(), word)});
  } else if (value.is(Array)) {
    const ir::Value length = b().length(value.only());
    key = b().push(key, {length});
    if (value.type->element()->is(Never)) return key;
    key = b().loop(length, {key}, [&](ir::Value i, const ir::Values& so_far) {
      return ir::Values{append_to_key(so_far[0], element(value, i))};
    })[0];
  } else {
    for (size_t k = 0; k < value.type->parts.size(); ++k) key = append_to_key(key, part(value, k));
  }
  return key;
}

ir::Value Elaborator::memory_key(ir::Values words, const Arguments& arguments) {
  for (const Typed& argument : arguments) {
    words.push_back(b().integer(argument.type->id));
    if (!is_flat(argument.type)) continue;
    for (ir::Value word : argument.words) words.push_back(key_word(b(), word));
  }
  place();
  const int64_t length = std::ssize(words);
  ir::Value key = b().make_array(std::move(words), length);
  for (const Typed& argument : arguments) {
    if (!is_flat(argument.type)) key = append_to_key(key, argument);
  }
  return key;
}

Typed Elaborator::recall(ir::Value key, const std::string& family, const Code& otherwise) {
  const ir::Extern find{
      .symbol = "ppc_memory_find", .takes_context = true, .has_effect = true, .touches_memory = true};
  const ir::Value found = b().call_extern(find, {key}, {ir::Type::Array})[0];
  return branch(
      b().equal(found, module_->zero(ir::Type::Array)), otherwise, [&] { return unbox(found, family); },
      "the stored value and the default");
}

void Elaborator::keep(ir::Value key, const std::string& family, const Typed& value) {
  const ir::Extern put{
      .symbol = "ppc_memory_put", .takes_context = true, .has_effect = true, .touches_memory = true};
  b().call_extern(put, {key, box(value, family).only()});
}

Typed Elaborator::constant_table() { return scalar(b().integer(kLastReservedTable - ++constant_tables_)); }

Typed Elaborator::new_table() {
  if (!pending_constants_.empty()) return constant_table();
  const ir::Value key = memory_key({b().integer(kCounterTable)}, {});
  const Typed last = recall(key, "[tables]", [&] { return scalar(b().integer(0)); });
  Typed next = scalar(b().add(last.only(), b().integer(1)));
  keep(key, "[tables]", next);
  return next;
}

Typed Elaborator::memoised(ir::Value table, const Typed& function, const Arguments& arguments,
                           const Code& compute) {
  const Node* node = function.type->node;
  std::string family = "mem " + function.type->name;
  if (node != nullptr) family += node->span.file->path + ":" + std::to_string(node->span.begin);
  for (const Typed& argument : arguments) family += " " + std::to_string(argument.type->id);
  const ir::Value key = memory_key({table}, arguments);
  return recall(key, family, [&] {
    Typed value = compute();
    keep(key, family, value);
    return value;
  });
}

}  // namespace ppc
