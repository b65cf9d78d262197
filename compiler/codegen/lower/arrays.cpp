// Arrays and raw memory. "Arrays" in docs/model-abi.md has their layout.
#include "codegen/lower/lowering.h"
#include "passes/analysis/array_lifetimes.h"

namespace ppc {
namespace {

using ir::Op;
using low::element_word;
using low::lowered_type;
using low::Space;
using low::Writer;

constexpr low::Access kLength = PPC_FIELD(Header, PpcArray, length);
constexpr low::Access kPrefixLength = PPC_FIELD(Header, PpcArray, prefix_length);

std::string fields_of(const ir::Values& element) {
  std::string fields;
  for (ir::Value word : element) fields += word->type.is_array() ? 'a' : '.';
  return fields;
}

low::Access raw_memory(ir::MemoryOp access) {
  return {access.memory() == ir::Memory::Tape ? Space::Tape : Space::Adjoint};
}

}  // namespace

low::Operand Lowering::layout(const std::string& fields) {
  return fields.find('a') == std::string::npos ? Writer::null() : w.text(fields);
}

low::Operand Lowering::allocate(Operand length, Operand width, Operand fields) {
  return w
      .call("ppc_allocate", {w.context, length, width, fields, Writer::integer(w.place)},
            {low::Type::Pointer})
      .front();
}

low::Operand Lowering::allocate(Operand length, const ir::Values& element) {
  return allocate(length, Writer::integer(std::ssize(element)), layout(fields_of(element)));
}

low::Operand Lowering::word_index(Operand element, size_t width) {
  const auto words = static_cast<int64_t>(width);
  if (element.variable == nullptr) return Writer::integer(element.bits * words);
  return width == 1 ? element : w.apply(Op::IntMul, {element, Writer::integer(words)});
}

void Lowering::write_element(Operand array, Operand element, const Operands& words) {
  const Operand first = word_index(element, words.size());
  for (int k = 0; k < std::ssize(words); ++k) w.store(words[k], array, element_word(k), first);
}

low::Operand Lowering::read_element(ir::LoadOp load) {
  const Operand array = operand(load.array());
  const Operand index = operand(load.index());
  const ir::Field field = load.field();
  const low::Type type = lowered_type(load.result()->type);
  const bool is_data = is_immortal(load.array());
  if (!plan_.has_prefixes || is_data || load.array()->type == ir::Type::Matrix) {
    const Space space = is_data && plan_.kind.entry != Entry::Prepare ? Space::Constant : Space::Element;
    return w.load(type, array, element_word(field.position, space), word_index(index, field.width));
  }
  const Operand own = w.apply(Op::IntSub, {index, header(array, kPrefixLength)});
  const Operand element = w.local(w.address(array, element_word(), word_index(own, field.width)), "element");
  w.branch(w.apply(Op::Less, {own, Writer::integer(0)}), [&] {
    w.assign(element, w.call("ppc_prefix_element", {array, index}, {low::Type::Pointer}).front());
  });
  return w.load(type, element, {Space::Element}, Writer::integer(field.position));
}

low::Operand Lowering::push(ir::PushOp push) {
  const ir::Values words = push.words();
  const Operand old = operand(push.array());
  const Operand index = header(old, kLength);
  const Operands arguments = {w.context, old, Writer::integer(std::ssize(words)), layout(fields_of(words))};
  const Operand array = w.call("ppc_append", arguments, {low::Type::Pointer}).front();
  const Operand own = w.apply(Op::IntSub, {index, header(array, kPrefixLength)});
  write_element(array, own, operands(words));
  return array;
}

low::Operand Lowering::unshare(Operand shared) {
  const Operand array = w.local(shared);
  Operand is_ready =
      w.apply(Op::Equal, {header(array, PPC_FIELD(Count, PpcArray, references)), Writer::integer(1)});
  if (plan_.has_prefixes)
    is_ready =
        w.apply(Op::And, {is_ready, w.apply(Op::Equal, {header(array, kPrefixLength), Writer::integer(0)})});
  w.rarely(w.apply(Op::Not, {is_ready}),
           [&] { w.assign(array, w.call("ppc_unshare", {w.context, array}, {low::Type::Pointer}).front()); });
  return array;
}

// False if it is of another kind.
bool Lowering::array_instruction(const Instruction& at) {
  switch (at.op) {
    case Op::Load:
      bind(at.result(), read_element(ir::LoadOp(at)));
      return true;
    case Op::MakeArray: {
      const ir::MakeArrayOp literal(at);
      const Operands words = operands(literal.words());
      bind(at.result(), allocate(Writer::integer(literal.count()), literal.element(0)));
      write_element(operand(at.result()), Writer::integer(0), words);
      return true;
    }
    case Op::NewMatrix: {
      const ir::NewMatrixOp matrix(at);
      const Operands shape = operands({matrix.row_count(), matrix.column_count()});
      bind(at.result(),
           w.call("ppc_allocate_matrix", {w.context, shape.front(), shape.back(), Writer::integer(w.place)},
                  {low::Type::Pointer})
               .front());
      return true;
    }
    case Op::Length:
      bind(at.result(), header(operand(ir::LengthOp(at).array()), kLength));
      return true;
    case Op::Record: {
      const ir::RecordOp record(at);
      write_element(operand(record.array()), operand(record.index()), {operand(record.word())});
      return true;
    }
    case Op::Accumulate: {
      const ir::RecordOp sum(at);
      const Operand so_far =
          w.load(low::Type::Real, operand(sum.array()), element_word(), operand(sum.index()));
      write_element(operand(sum.array()), operand(sum.index()),
                    {w.apply(Op::Add, {so_far, operand(sum.word())})});
      return true;
    }
    case Op::Set: {
      const ir::SetOp set(at);
      write_element(operand(set.array()), operand(set.index()), operands(set.words()));
      bind(at.result(), w.local(operand(set.array())));
      return true;
    }
    case Op::Push:
      bind(at.result(), push(ir::PushOp(at)));
      return true;
    case Op::Unshare:
      bind(at.result(), unshare(operand(ir::ArrayOp(at).array())));
      return true;
    case Op::Retain:
    case Op::Release:
      w.call(at.op == Op::Retain ? "ppc_retain" : "ppc_release",
             {w.context, operand(ir::ArrayOp(at).array())});
      return true;
    case Op::Adjoints:
      bind(at.result(), w.load(low::Type::Pointer, operand(ir::ArrayOp(at).array()),
                               PPC_FIELD(Header, PpcArray, adjoints)));
      return true;
    case Op::Read: {
      const ir::MemoryOp read(at);
      bind(at.result(), w.load(lowered_type(at.result()->type), operand(read.address()), raw_memory(read),
                               operand(read.index())));
      return true;
    }
    case Op::Write: {
      const ir::MemoryOp write(at);
      w.store(operand(write.written()), operand(write.address()), raw_memory(write), operand(write.index()));
      return true;
    }
    default:
      return false;
  }
}

}  // namespace ppc
