// Arrays and raw memory.
#include "codegen/lowering.h"
#include "passes/reference_counts.h"

namespace ppc {
namespace {

using ir::Op;
using low::Space;
using low::Writer;

constexpr low::Access kElements{Space::Element, sizeof(PpcArray), "sizeof(PpcArray)"};

std::string fields_of(const ir::Values& element) {
  std::string fields;
  for (ir::Value word : element) fields += word->type == ir::Type::Array ? 'a' : '.';
  return fields;
}

low::Access raw_memory(const ir::Instruction& at) {
  return {static_cast<ir::Memory>(at.index) == ir::Memory::Tape ? Space::Tape : Space::Adjoint};
}

}  // namespace

low::Operand Lowering::layout(const std::string& fields) {
  return fields.find('a') == std::string::npos ? Writer::null() : w.text(fields);
}

low::Operand Lowering::allocate(Operand length, const ir::Values& element, int place) {
  return w.call("ppc_allocate",
                {w.context, length, Writer::integer(std::ssize(element)), layout(fields_of(element)),
                 Writer::integer(place)},
                {low::Type::Pointer})[0];
}

low::Operand Lowering::word_index(Operand element, size_t stride) {
  const auto words = static_cast<int64_t>(stride);
  if (element.variable == nullptr) return Writer::integer(element.bits * words);
  return stride == 1 ? element : w.apply(Op::IntMul, {element, Writer::integer(words)});
}

void Lowering::write_element(Operand array, Operand element, const Operands& words) {
  const Operand first = word_index(element, words.size());
  for (int64_t k = 0; k < std::ssize(words); ++k) {
    w.store(words[k], array, k == 0 ? kElements : low::Access{Space::Element, kElements.offset + 8 * k},
            first);
  }
}

low::Operand Lowering::read_element(const Instruction& at) {
  const Operands x = operands(at.operands);
  const low::Type type = lowered_type(at.result()->type);
  const bool is_data = is_immortal(at.operands[0]);
  low::Access access =
      at.index == 0 ? kElements : low::Access{Space::Element, kElements.offset + 8 * at.index};
  if (is_data && plan_.entry != Entry::Prepare) access.space = Space::Constant;
  if (!plan_.has_prefixes || is_data) return w.load(type, x[0], access, word_index(x[1], at.stride));
  const Operand own =
      w.apply(Op::IntSub, {x[1], w.load(low::Type::Int, x[0], PPC_FIELD(Header, PpcArray, prefix_length))});
  const Operand element = w.local(w.address(x[0], kElements.offset, word_index(own, at.stride)));
  w.branch(w.apply(Op::Less, {own, Writer::integer(0)}),
           [&] { w.assign(element, w.call("ppc_prefix_element", x, {low::Type::Pointer})[0]); });
  return w.load(type, element, {Space::Element, 8 * at.index});
}

void Lowering::array_instruction(const Instruction& at) {
  if (at.op == Op::Load) return bind(at.result(), read_element(at));
  const Operands x = operands(at.operands);
  const auto header = [&](Operand array, low::Access field) { return w.load(low::Type::Int, array, field); };
  switch (at.op) {
    case Op::MakeArray: {
      const size_t stride = at.index == 0 ? 0 : x.size() / at.index;
      bind(at.result(), allocate(Writer::integer(at.index), ir::slice(at.operands, 0, stride), at.place));
      return write_element(operand(at.result()), Writer::integer(0), x);
    }
    case Op::Length:
      return bind(at.result(), header(x[0], PPC_FIELD(Header, PpcArray, length)));
    case Op::Record:
      return write_element(x[0], x[1], {x[2]});
    case Op::Set:
      write_element(x[0], x[1], {x.begin() + 2, x.end()});
      return bind(at.result(), w.local(x[0]));
    case Op::Push: {
      const ir::Values words = ir::slice(at.operands, 1);
      const Operand index = header(x[0], PPC_FIELD(Header, PpcArray, length));
      const Operand array = w.call(
          "ppc_append", {w.context, x[0], Writer::integer(std::ssize(words)), layout(fields_of(words))},
          {low::Type::Pointer})[0];
      write_element(array,
                    w.apply(Op::IntSub, {index, header(array, PPC_FIELD(Header, PpcArray, prefix_length))}),
                    {x.begin() + 1, x.end()});
      return bind(at.result(), array);
    }
    case Op::Unshare: {
      const Operand array = w.local(x[0]);
      Operand ready =
          w.apply(Op::Equal, {header(array, PPC_FIELD(Count, PpcArray, references)), Writer::integer(1)});
      if (plan_.has_prefixes) {
        ready = w.apply(Op::And,
                        {ready, w.apply(Op::Equal, {header(array, PPC_FIELD(Header, PpcArray, prefix_length)),
                                                    Writer::integer(0)})});
      }
      w.rarely(w.apply(Op::Not, {ready}),
               [&] { w.assign(array, w.call("ppc_unshare", {w.context, array}, {low::Type::Pointer})[0]); });
      return bind(at.result(), array);
    }
    case Op::Retain:
    case Op::Release:
      w.call(at.op == Op::Retain ? "ppc_retain" : "ppc_release", {w.context, x[0]});
      return;
    case Op::Adjoints:
      return bind(at.result(), w.load(low::Type::Pointer, x[0], PPC_FIELD(Header, PpcArray, adjoints)));
    case Op::Read:
      return bind(at.result(), w.load(lowered_type(at.result()->type), x[0], raw_memory(at), x[1]));
    case Op::Write:
      return w.store(x[2], x[0], raw_memory(at), x[1]);
    default:
      throw std::logic_error("an instruction has no lowering");
  }
}

}  // namespace ppc
