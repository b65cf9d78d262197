#include "emit/globals.h"

#include "ir/views.h"

namespace ppc::emit {

Typed read_data(Emitter& e, const Type* record) {
  Typed data{record};
  for (const ir::Type word : record->words) {
    data.words.push_back(e.builder().global(std::ssize(data.words), word));
  }
  for (size_t k = 0; k < record->parts.size(); ++k) {
    for (const ir::Value word : data.stored_part(k).words) word->name = record->names[k];
  }
  return data;
}

// Each word of the handle is a constant, or a read of a global that stands in no block.
Typed define_constant(Emitter& e, const Thunk& compute) {
  ir::Block* block = e.module.block();
  const Emitter::InBlock inside(e, block);
  const ScopedValue fixed(e.context, DrawContext{.purity = DrawContext::Purity::NoDraws});
  Typed handle = compute();
  for (ir::Value& word : handle.words) {
    if (word->is_constant) continue;
    const int64_t slot = e.module.global_words++;
    e.builder().append(ir::Op::SetGlobal, {word}, {}, ir::Slot{slot});
    ir::Instruction* read = e.module.instruction(ir::Op::Global, {}, {word->type}, ir::Slot{slot});
    const bool has_known_length =
        word->type.is_array() && word->extent != nullptr && word->extent->is_constant;
    if (has_known_length) read->result()->extent = word->extent;
    word = read->result();
  }
  std::vector<ir::Instruction*>& prepare = e.module.prepare->body->body;
  prepare.insert(prepare.end(), block->body.begin(), block->body.end());
  return handle;
}

Typed read_constant(Emitter& e, const Typed& handle) {
  Typed value = handle;
  for (ir::Value& word : value.words) {
    if (word->is_constant) continue;
    const ir::Value read = e.builder().global(ir::GlobalOp(*word->definition).slot(), word->type);
    read->extent = word->extent;
    read->name = word->name;
    word = read;
  }
  return value;
}

}  // namespace ppc::emit
