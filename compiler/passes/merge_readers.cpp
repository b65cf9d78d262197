#include "passes/merge_readers.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/loop_state.h"

namespace ppc {
namespace {

using namespace ir;

constexpr int64_t kMostEarlyElements = 2;

// One round of the reading loop, with its element given.
class RoundReader : public Rewriter {
 public:
  RoundReader(Builder& builder, Value array, Value element)
      : Rewriter(builder), array_(array), element_(element) {}

 private:
  Values rewrite(const Instruction& at) override {
    return at.op == Op::Load && at.operands[0] == array_ ? Values{element_} : copy(at);
  }

  Value array_;
  Value element_;
};

class ReaderMerger : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // The one loop that reads the writer's array, if nothing else needs more than its length.
  static const Instruction* sole_reader(const Block& block, const Instruction& writer) {
    const Value array = writer.result();
    const Instruction* reader = nullptr;
    for (const Instruction* at : block.body) {
      if (at->op == Op::Length || std::ranges::count(free_values(*at), array) == 0) continue;
      if (reader != nullptr || at->op != Op::For || !at->results.empty()) return nullptr;
      reader = at;
      int uses = 0;
      for_each_use(*at, [&](Value used) { uses += used == array ? 1 : 0; });
      for_each_instruction(at->region(), [&](const Instruction& inner) {
        const bool reads = inner.op == Op::Load && inner.operands[0] == array;
        uses -= reads && offset_from(at->region().parameters[0], inner.operands[1]) == 0 ? 1 : 0;
      });
      if (uses != 0 || contains(at->region(), Op::Draw)) return nullptr;
    }
    return std::ranges::count(block.yields, array) == 0 ? reader : nullptr;
  }

  void rewrite_body(const Block& block) override {
    std::map<const Instruction*, const Instruction*> writers;  // By their readers.
    std::map<Value, Value> initial;                            // By the array that a delayed writer gives.
    for (const Instruction* at : block.body) {
      const bool fills = at->op == Op::For && at->results.size() == 1 && contains(at->region(), Op::Draw) &&
                         first_filled(*at);
      const Instruction* reader =
          fills && first_filled(*at) <= kMostEarlyElements ? sole_reader(block, *at) : nullptr;
      if (reader != nullptr && !writers.contains(reader)) {
        writers[reader] = at;
        initial[at->result()] = at->operands[1];
      } else if (at->op == Op::Length && initial.contains(at->operands[0])) {
        bind(at->result(), final_length(*at->operands[0]->definition));
      } else if (writers.contains(at)) {
        merge(*writers[at], *at);
      } else {
        emit(*at);
      }
    }
  }

  Value final_length(const Instruction& writer) {
    const Value length = length_before_updates(b, mapped(writer.operands[1]));
    return is(writer.region().yields[0], Op::Push) ? b.add(length, mapped(writer.operands[0])) : length;
  }

  void merge(const Instruction& writer, const Instruction& reader) {
    const Value array = writer.result();
    const Value start = mapped(writer.operands[1]);
    const Value rounds = mapped(reader.operands[0]);
    const Value written = writer.region().yields[0]->definition->operands.back();
    const int64_t first = first_filled(writer).value_or(0);
    const auto read = [&](Value index, const std::function<Value()>& element) {
      b.when(b.less(index, rounds), [&] {
        RoundReader round(b, array, element());
        for (Value outer : free_values(reader.region())) round.bind(outer, mapped(outer));
        round.inline_block(reader.region(), {index});
      });
    };
    for (int64_t k = 0; k < first; ++k)
      read(b.integer(k), [&] { return element_before_updates(b, start, k, written->type); });
    const Value count = mapped(writer.operands[0]);
    bind(array, b.loop(count, {start}, [&](Value i, const Values& carried) {
      Values next = inline_block(writer.region(), Values{i} + carried);
      read(b.add(i, b.integer(first)), [&] { return mapped(written); });
      return next;
    })[0]);
    // Elements that were never drawn would have to be read from the array as it was before.
    const int fault =
        b.module().faults.intern({reader.place, "a summed chain must draw every element that is observed"});
    b.check(b.apply(Op::LessEqual, {rounds, b.add(count, b.integer(first))}), fault);
  }
};

}  // namespace

void merge_readers(Module& module, Function* entry) { rewrite_function<ReaderMerger>(module, *entry); }

}  // namespace ppc
