#include "emit/conversions.h"

#include <algorithm>

#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/loops.h"

namespace ppc::emit {
namespace {

using enum Type::Kind;

constexpr double kLeastTooLargeForInt = 0x1p63;

Typed convert_elements(Emitter& e, const Typed& array, const Type* type) {
  if (array.type->element()->is(Never)) return {type, array.words};
  const auto converted = [&](ir::Value i) { return convert(e, element(e, array, i), type->element()); };
  return {type, build_array(e, e.builder().length(array.only()), converted).words};
}

// Sets the tag, and fills in the words of that one form. The others' are zero.
Typed convert_to_union(Emitter& e, const Typed& form, const Type* type) {
  const auto fitting =
      std::ranges::find_if(type->parts, [&](const Type* part) { return e.rules.fits(form.type, part); });
  if (fitting == type->parts.end()) throw std::logic_error("a value has none of its union's forms");
  const ptrdiff_t tag = fitting - type->parts.begin();
  Typed result = e.zero(type);
  result.words.front() = e.builder().integer(tag);
  const auto offset = static_cast<ptrdiff_t>(type->offset(tag));
  std::ranges::copy(convert(e, form, *fitting).words, result.words.begin() + offset);
  return result;
}

Typed convert_parts(Emitter& e, const Typed& value, const Type* type) {
  Typed result{type};
  for (size_t k = 0; k < type->parts.size(); ++k) {
    const Typed source = value.stored_part(value.type->counterpart(*type, k));
    append_words(result.words, convert(e, source, type->parts[k]));
  }
  return result;
}

}  // namespace

Typed convert(Emitter& e, const Typed& value, const Type* type) {
  if (value.type == type) return value;
  if (value.is_absent()) return e.zero(type);
  ir::Builder& b = e.builder();
  switch (type->kind) {
    case Real:
      return e.scalar(b.to_real(value.only()));
    case Infinitesimal:
      return {type, {b.to_real(value.only()), b.integer(0)}};
    case Boxed:
      return e.boxes.put(type, value);
    case Array:
      return convert_elements(e, value, type);
    case Union:
      return for_each_form(e, value, [&](const Typed& form) { return convert_to_union(e, form, type); });
    default:
      return convert_parts(e, value, type);
  }
}

ir::Value word(Emitter& e, const Typed& value, Type::Kind kind, const std::string& role) {
  e.rules.require(value.type, kind, role);
  return kind == Real ? e.builder().to_real(value.only()) : value.only();
}

std::string constant_text(Emitter& e, const Typed& value, const std::string& role) {
  const ir::Value number = word(e, value, String, role);
  if (!number->is_constant) {
    e.reporter.fail(role + " must be known when compiling", "write it as a string in quotes");
  }
  return e.module.strings[number->integer];
}

ir::Value truncate(Emitter& e, ir::Value real) {
  ir::Builder& b = e.builder();
  const ir::FaultId fault = e.fault("{} does not fit in an int");
  b.check(b.less(b.apply(ir::Op::Abs, {real}), b.real(kLeastTooLargeForInt)), fault, real);
  return b.apply(ir::Op::ToInt, {real});
}

}  // namespace ppc::emit
