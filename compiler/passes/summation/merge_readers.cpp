#include "passes/summation/merge_readers.h"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>

#include "ir/rewriter.h"
#include "passes/summation/sequences.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kMostEarlyElements = 2;

// A loop that draws, and fills its one array from the element `first` on.
struct Writer {
  ForOp loop;
  int64_t first;
};

std::optional<Writer> as_writer(const Instruction& at) {
  const auto loop = as<ForOp>(at);
  if (!loop || loop->carried_count() != 1 || is(loop->next(0), Op::If) || !contains_draw(loop->body()))
    return {};
  const std::optional<Filling> how = filling(*loop, 0);
  if (!how || how->offset < 0 || how->offset > kMostEarlyElements) return {};
  return Writer{*loop, how->offset};
}

bool only_reads_own_element(ForOp loop, Value array) {
  int other_uses = 0;
  for_each_use(loop.instruction(), [&](Value used) { other_uses += used == array ? 1 : 0; });
  for_each_instruction(loop.body(), [&](const Instruction& at) {
    const auto load = as<LoadOp>(at);
    if (load && load->array() == array && offset_from(loop.index(), load->index()) == 0) --other_uses;
  });
  return other_uses == 0;
}

// The one loop that reads an array, if nothing else needs more than its length.
const Instruction* sole_reader(const Block& block, Value array) {
  if (std::ranges::count(block.yields, array) > 0) return nullptr;
  const Instruction* reader = nullptr;
  for (const Instruction* at : block.body) {
    if (at->op == Op::Length || !uses_any(*at, {array})) continue;
    const auto loop = as<ForOp>(*at);
    if (reader != nullptr || !loop || !at->results.empty()) return nullptr;
    if (!only_reads_own_element(*loop, array) || contains_draw(loop->body())) return nullptr;
    reader = at;
  }
  return reader;
}

// One round of the reading loop, with its element given.
class RoundReader : public Rewriter {
 public:
  RoundReader(Builder& builder, Value array, Value element)
      : Rewriter(builder), array_(array), element_(element) {}

 private:
  Values rewrite(const Instruction& at) override {
    const auto load = as<LoadOp>(at);
    return load && load->array() == array_ ? Values{element_} : copy(at);
  }

  Value array_;
  Value element_;
};

class ReaderMerger : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // A writer waits until its reader's turn.
  void rewrite_body(const Block& block) override {
    std::map<const Instruction*, Writer> writers;  // By their readers.
    ValueSet waiting;
    for (const Instruction* at : block.body) {
      const std::optional<Writer> writer = as_writer(*at);
      const Instruction* reader = writer ? sole_reader(block, at->result()) : nullptr;
      const auto length = as<LengthOp>(*at);
      if (reader != nullptr && writers.emplace(reader, *writer).second) {
        waiting.insert(at->result());
      } else if (length && waiting.contains(length->array())) {
        bind(at->result(), final_length(ForOp(*length->array()->definition)));
      } else if (writers.contains(at)) {
        merge(writers.at(at), ForOp(*at));
      } else {
        emit(*at);
      }
    }
  }

  Value final_length(ForOp writer) {
    const Value length = length_before_updates(b, mapped(writer.initial(0)));
    return is(writer.next(0), Op::Push) ? b.add(length, mapped(writer.count())) : length;
  }

  void merge(Writer writer, ForOp reader) {
    const Value array = writer.loop.result();
    const Value start = mapped(writer.loop.initial(0));
    const Value reads = mapped(reader.count());
    const Value written = UpdateOp(*writer.loop.next(0)->definition).words().front();
    const auto read = [&](Value index, const std::function<Value()>& element) {
      b.when(b.less(index, reads), [&] {
        RoundReader round(b, array, element());
        for (Value outer : free_values(reader.body())) round.bind(outer, mapped(outer));
        round.inline_block(reader.body(), {index});
      });
    };
    for (int64_t k = 0; k < writer.first; ++k)
      read(b.integer(k), [&] { return element_before_updates(b, start, k, written->type); });
    const Value count = mapped(writer.loop.count());
    const Value first = b.integer(writer.first);
    bind({array}, b.loop(count, {start}, [&](Value i, const Values& carried) {
      Values next = inline_block(writer.loop.body(), Values{i} + carried);
      read(b.add(i, first), [&] { return mapped(written); });
      return next;
    }));
    // Elements that were never drawn would have to be read from the array as it was before.
    const Fault fault{reader.instruction().place, "a summed chain must draw every element that is observed"};
    b.check(b.apply(Op::LessEqual, {reads, b.add(count, first)}), b.module().faults.intern(fault));
  }
};

}  // namespace

void merge_readers(Module& module, Function* entry) { rewrite_function<ReaderMerger>(module, *entry); }

}  // namespace ppc
