#include "types/rules.h"

#include <algorithm>

namespace ppc {
namespace {

using enum Type::Kind;

constexpr const char* kBoolAsNumber = "`int(x)` turns a bool into 0 or 1";

// Whether going from `from` to its join `to` turns a number that users see into a wider kind.
bool widens_numbers(const Type* from, const Type* to) {
  if (from == to || from->is(Never) || from->may_have_forms()) return false;
  if (from->kind != to->kind) return true;
  for (size_t k = 0; k < from->parts.size(); ++k) {
    if (widens_numbers(from->parts[k], to->parts[k])) return true;
  }
  return false;
}

std::string how_to_convert(const Type* given, Type::Kind wanted) {
  if (given->is(Bool)) return kBoolAsNumber;
  if (wanted == Bool && given->is_number()) return "compare it, as in `x != 0`";
  if (wanted == Int && given->is(Real)) {
    return "convert it with `floor`, `round` or `int`; `div(a, b)` divides ints";
  }
  return "";
}

std::string both(const Type* first, const Type* second) {
  return describe(first) + " and " + describe(second);
}

}  // namespace

bool TypeRules::fits(const Type* given, const Type* wanted) const {
  return types_.join(wanted, given) == wanted;
}

const Type* TypeRules::common(const Type* a, const Type* b, const std::string& subject) const {
  if (a == nullptr) return b;
  if (b == nullptr) return a;
  const Type* joined = types_.join(a, b);
  if (joined == nullptr) reporter_.fail(subject + " have different types: " + both(a, b));
  return joined;
}

const Type* TypeRules::assigned(const Type* variable, const Type* value) const {
  const Type* joined = types_.join(variable, value);
  if (joined != nullptr && !widens_numbers(variable, joined)) return joined;
  reporter_.fail(
      "a value of type " + describe(value) + " cannot be assigned to " + describe(variable),
      joined != nullptr ? "a variable keeps its first type: start it from `0.0`, or state the type" : "");
}

void TypeRules::require(const Type* given, Type::Kind wanted, const std::string& role) const {
  if (given->is(wanted) || (given->is(Int) && wanted == Real)) return;
  const std::string needed = wanted == Array ? "an array" : describe(types_.simple(wanted));
  reporter_.fail(role + " must be " + needed + ", but is " + describe(given), how_to_convert(given, wanted));
}

void TypeRules::require_distribution(const Type* given) const {
  if (given->is_distribution()) return;
  std::string fix;
  if (given->is_function()) fix = "give it its arguments, as in `Normal(0, 1)`";
  if (given->is_process()) fix = "`produce(p)` gives a process's next distribution";
  reporter_.fail("a distribution is needed here, but this is " + describe(given), fix);
}

void TypeRules::require_callable(const Type* given) const {
  if (given->is_function()) return;
  reporter_.fail("a value of type " + describe(given) + " cannot be called",
                 given->is(Array) ? "index it with `[…]`" : "");
}

void TypeRules::require_iterable(const Type* given) const {
  if (given->is(Array)) return;
  reporter_.fail("an array is needed here, but this is " + describe(given),
                 given->is(Int) && !reporter_.in_prelude() ? "to count up to n, write `1..n`" : "");
}

void TypeRules::require_indexable(const Type* given) const {
  if (!given->is(Array)) reporter_.fail(describe(given) + " cannot be indexed", "only arrays take `[…]`");
}

void TypeRules::require_memoisable(const Type* argument) const {
  if (argument->has_code && !argument->is_flat()) {
    reporter_.fail("a memoised function cannot take a " + argument->category() + " that holds an array");
  }
}

void TypeRules::require_numbers(Arithmetic op, const Type* left, const Type* right) const {
  for (const Type* element : {left->innermost(), right->innermost()}) {
    if (element->is_number() || element->is(Infinitesimal) || element->is(Never)) continue;
    reporter_.fail("`" + symbol_of(op) + "` needs numbers, but got " + both(left, right),
                   element->is(Bool) ? kBoolAsNumber : "");
  }
}

void TypeRules::require_same_rank(const Type* first, const Type* second) const {
  if (first->rank() == second->rank()) return;
  reporter_.fail("the arrays have different shapes: " + both(first, second),
                 "for a matrix product, use `matmul`");
}

Type::Kind TypeRules::arithmetic_kind(Arithmetic op, const Type* left, const Type* right) const {
  if (left->is(Infinitesimal) || right->is(Infinitesimal)) {
    if (op == Arithmetic::Remainder || op == Arithmetic::FloorDivide) {
      reporter_.fail("`" + symbol_of(op) + "` does not apply to infinitesimals");
    }
    if (op == Arithmetic::Power) require(right, Int, "the power of an infinitesimal");
    return Infinitesimal;
  }
  const bool keeps_ints = op != Arithmetic::Divide && op != Arithmetic::Power;
  return left->is(Int) && right->is(Int) && keeps_ints ? Int : Real;
}

const Type* TypeRules::compared(Comparison op, const Type* left, const Type* right) const {
  if (op == Comparison::Equal || op == Comparison::NotEqual) {
    const Type* type = common(left, right, "the two sides of `" + symbol_of(op) + "`");
    if (type->has_code) reporter_.fail("values of type " + describe(type) + " cannot be compared");
    return type;
  }
  if (!left->is_number() || !right->is_number()) {
    const bool has_array = left->is(Array) || right->is(Array);
    reporter_.fail("`" + symbol_of(op) + "` compares two numbers, but got " + both(left, right),
                   has_array ? "compare the elements, as in `all([x > 0 for x in xs])`" : "");
  }
  return types_.join(left, right);
}

// The prelude may read the parameters of a distribution or process as fields.
size_t TypeRules::field(const Type* record, const std::string& name) const {
  const bool has_fields = record->is(Record) || (record->is(Object) && reporter_.in_prelude());
  const size_t position = record->find(name);
  if (has_fields && position < record->parts.size()) return position;
  reporter_.fail(describe(record) + " has no field `" + name + "`",
                 has_fields ? suggest_name(name, record->names) : "only records have fields");
}

size_t TypeRules::tuple_position(const Type* tuple, std::optional<int64_t> index) const {
  if (index && *index >= 1 && *index <= std::ssize(tuple->parts)) return *index - 1;
  reporter_.fail("an index into " + describe(tuple) + " must be a number from 1 to " +
                     std::to_string(tuple->parts.size()),
                 "take a tuple apart with `let (a, b) = pair`");
}

bool is_data(const Type* type) {
  return !type->has_code && !type->is(Infinitesimal) && !type->is_unit() &&
         std::ranges::all_of(type->parts, is_data);
}

}  // namespace ppc
