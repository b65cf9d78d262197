#include "passes/summation/draw_queue.h"

namespace ppc {

using namespace ir;

namespace {

// The words of the pair of ends. The first is the node that was taken last.
constexpr int64_t kFirst = 0;
constexpr int64_t kLast = 1;
// The words of a node.
constexpr int64_t kNext = 0;
constexpr int64_t kValue = 1;

}  // namespace

DrawQueue::DrawQueue(Builder& builder) : b(builder), ends_(new_pair()) {
  const Value empty = new_pair();
  write(empty, kNext, b.zero(Type::Address));
  write(ends_, kFirst, empty);
  write(ends_, kLast, empty);
}

void DrawQueue::put(Value value) {
  const Value node = new_pair();
  write(node, kNext, b.zero(Type::Address));
  write(node, kValue, value);
  write(read(ends_, kLast), kNext, node);
  write(ends_, kLast, node);
}

Values DrawQueue::take(Type type, const Builder::Arm& if_empty) {
  const Value node = read(read(ends_, kFirst), kNext);
  return b.branch(b.equal(node, b.zero(Type::Address)), if_empty, [&] {
    write(ends_, kFirst, node);
    return Values{read(node, kValue, type)};
  });
}

Value DrawQueue::new_pair() { return b.call_extern(kScratch, {b.integer(2)}, {Type::Address}).front(); }

Value DrawQueue::read(Value pair, int64_t word, Type type) {
  return b.read(Memory::Tape, pair, b.integer(word), type);
}

void DrawQueue::write(Value pair, int64_t word, Value value) {
  b.write(Memory::Tape, pair, b.integer(word), value);
}

}  // namespace ppc
