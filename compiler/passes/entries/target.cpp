#include "passes/entries/target.h"

#include <functional>

#include "passes/entries/factored.h"

namespace ppc {

using namespace ir;

namespace {

using Kind = ppc::Type::Kind;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Walks the numbers of a result in order, in search of the one that the context selects.
struct Search {
  Value to_skip;
  Factored found;

  static Search from(const Values& words) { return {words.front(), Factored::from(slice(words, 1))}; }
  [[nodiscard]] Values words() const { return Values{to_skip} + found.words(); }
};

// Passes `count` numbers. `number` gives the wanted one, if it is among them.
Search pass_numbers(Builder& b, Search search, Value count, const std::function<Value()>& number) {
  const Value is_among = is_real(count, 1) ? b.equal(search.to_skip, b.integer(0))
                                           : b.both(b.apply(Op::LessEqual, {b.integer(0), search.to_skip}),
                                                    b.less(search.to_skip, count));
  const Values found =
      b.branch(is_among, [&] { return factor(b, number()).words(); }, [&] { return search.found.words(); });
  return {b.sub(search.to_skip, count), Factored::from(found)};
}

Search pass_value(Builder& b, const ppc::Type* type, const Values& words, Search search);

Search pass_array(Builder& b, const ppc::Type* element, Value array, Search search) {
  if (element->is(Kind::Never)) return search;
  if (element->is_number() || element->is(Kind::Bool)) {
    const auto wanted = [&] { return b.load(array, search.to_skip, element->words.front()); };
    return pass_numbers(b, search, b.length(array), wanted);
  }
  return Search::from(b.loop(b.length(array), search.words(), [&](Value i, const Values& carried) {
    return pass_value(b, element, b.load_element(array, i, element->words), Search::from(carried)).words();
  }));
}

Search pass_value(Builder& b, const ppc::Type* type, const Values& words, Search search) {
  if (type->is(Kind::String) || type->is(Kind::Never)) return search;
  if (type->is(Kind::Array)) return pass_array(b, type->element(), words.front(), search);
  for (size_t k = 0; k < type->parts.size(); ++k)
    search =
        pass_value(b, type->parts[k], slice(words, type->offset(k), type->parts[k]->words.size()), search);
  if (!type->parts.empty()) return search;
  for (Value word : words) search = pass_numbers(b, search, b.integer(1), [&] { return word; });
  return search;
}

// Plain numbers were only chosen on the way, and have their log taken once, here.
void report_target(Builder& b, const Factored& target, EntryKind kind) {
  const Value log_size = whole_log_size(b, target);
  const Value signed_size = b.mul(target.sign, b.input(ContextField::TargetSign));
  const Value has_sign = b.less(b.real(0), signed_size);
  const Value wrong_way = b.select(b.less(signed_size, b.real(0)), signed_size, b.real(-kInfinity));
  const Value margin = b.select(has_sign, target.margin, wrong_way);
  b.append(Op::Output, {b.both(has_sign, target.holds)}, {}, ContextField::TargetHit);
  b.append(Op::Output, {log_size}, {}, ContextField::LogTarget);
  b.append(Op::Output, {margin}, {}, ContextField::TargetMargin);
  if (!kind.is_gradient()) return;
  b.term(Term::Target, log_size);
  b.term(Term::Margin, b.min(margin, b.real(0)));
}

}  // namespace

void add_target(Module& module, Function* entry, const ppc::Type* result, EntryKind kind) {
  Builder b(module, entry->body);
  if (!entry->body->body.empty()) b.place = entry->body->body.back()->place;
  const Value which = b.input(ContextField::TargetIndex);
  b.when(b.less(b.integer(-1), which), [&] {
    const Search start{which, Factored::plain(b, b.real(0))};
    report_target(b, pass_value(b, result, entry->body->yields, start).found, kind);
  });
}

}  // namespace ppc
