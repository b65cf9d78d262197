#include "check/annotations.h"

#include "check/calls.h"
#include "check/checker.h"
#include "emit/conversions.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using enum Type::Kind;

const std::map<std::string, Type::Kind> kPlainTypes = {
    {"bool", Bool}, {"int", Int}, {"real", Real}, {"string", String}, {"infinitesimal", Infinitesimal}};
const std::set<std::string> kCodeTypes = {"dist", "process", "interval", "transform"};

[[noreturn]] void refuse_unknown_type(Checker& c, const ast::Node& annotation) {
  const std::string hint =
      suggest_name(annotation.text, {"bool", "int", "real", "string", "infinitesimal", "interval"});
  c.reporter.fail_at(
      annotation.span, "unknown type `" + annotation.text + "`",
      hint.empty() ? "numbers are `int` and `real`; a vector is `[real]` and a matrix `[[real]]`" : hint);
}

bool accepts(Checker& c, const ast::Node& annotation, const Type* actual) {
  const Type* wanted = stated_type(c, annotation, actual);
  return wanted != nullptr && c.emitter.rules.fits(actual, wanted);
}

// What a function gives for the stated parameter types. Null if those are not stated in full.
const Type* result_for_stated_parameters(Checker& c, const ast::Node& annotation, const Type* function) {
  Arguments arguments;
  for (const ast::Node* parameter : ast::TypeFunction(annotation).parameters) {
    const Type* type = stated_type(c, *parameter);
    if (type == nullptr) return nullptr;
    arguments.push_back(c.emitter.unknown(type));
  }
  return c.emitter.type_of([&] { return call(c, c.emitter.unknown(function), arguments); });
}

// The last child of `fn(…) -> T` and of `dist<T>` states what the code gives.
const Type* stated_code_type(Checker& c, const ast::Node& annotation, const std::string& category,
                             const Type* actual) {
  if (actual == nullptr || actual->is(Never)) return actual;
  if (actual->category() != category) return nullptr;
  const Type* gives = nullptr;
  if (actual->is_distribution() && !annotation.children.empty()) gives = c.distributions.drawn_type(actual);
  if (actual->is_function()) gives = result_for_stated_parameters(c, annotation, actual);
  if (gives != nullptr && !accepts(c, *annotation.children.back(), gives)) {
    c.reporter.fail("this " + category + " gives " + describe(gives) + ", but its stated type is " +
                    std::string(annotation.span.text()));
  }
  return actual;
}

const Type* stated_named_type(Checker& c, const ast::Node& annotation, const Type* actual) {
  const std::string& name = annotation.text;
  if (name == "_" && annotation.span.in_prelude()) return actual;
  if (kCodeTypes.contains(name)) return stated_code_type(c, annotation, name, actual);
  if (!kPlainTypes.contains(name)) refuse_unknown_type(c, annotation);
  if (!annotation.children.empty()) {
    c.reporter.fail_at(annotation.span, "`" + name + "` takes no type in `< >`");
  }
  return c.emitter.types.simple(kPlainTypes.at(name));
}

// An array, tuple or record.
const Type* stated_compound_type(Checker& c, const ast::Node& annotation, Type::Kind kind,
                                 const Type* actual) {
  Type shape{kind};
  const bool has_same_shape =
      actual != nullptr && actual->is(kind) && actual->parts.size() == annotation.children.size();
  for (const ast::Node* child : annotation.children) {
    const size_t position = shape.parts.size();
    if (kind == Record) {
      if (shape.find(child->text) < position) {
        c.reporter.fail_at(child->span, "the field `" + child->text + "` is given twice");
      }
      shape.names.push_back(child->text);
    }
    const Type* actual_part = actual != nullptr && actual->is(Never) ? actual : nullptr;
    if (has_same_shape) {
      const size_t counterpart = actual->counterpart(shape, position);
      if (counterpart < actual->parts.size()) actual_part = actual->parts[counterpart];
    }
    const Type* part = stated_type(c, kind == Record ? ast::Entry(*child).value : *child, actual_part);
    if (part == nullptr) return nullptr;
    shape.parts.push_back(part);
  }
  return c.emitter.types.get(std::move(shape));
}

}  // namespace

const Type* stated_type(Checker& c, const ast::Node& annotation, const Type* actual) {
  switch (annotation.kind) {
    case ast::Kind::TypeArray:
      return stated_compound_type(c, annotation, Array, actual);
    case ast::Kind::TypeTuple:
      return stated_compound_type(c, annotation, Tuple, actual);
    case ast::Kind::TypeRecord:
      return stated_compound_type(c, annotation, Record, actual);
    case ast::Kind::TypeFunction:
      return stated_code_type(c, annotation, "function", actual);
    default:
      return stated_named_type(c, annotation, actual);
  }
}

Typed conform(Checker& c, const Typed& value, const ast::Node* annotation, const std::string& role) {
  if (annotation == nullptr || value.is_absent()) return value;
  const Type* wanted = stated_type(c, *annotation, value.type);
  if (wanted != nullptr && c.emitter.rules.fits(value.type, wanted)) {
    return emit::convert(c.emitter, value, wanted);
  }
  const bool narrows = wanted != nullptr && wanted->innermost()->is(Int) && value.type->innermost()->is(Real);
  c.reporter.fail(
      role + " must be " + std::string(annotation->span.text()) + ", but is " + describe(value.type),
      narrows ? "convert it with `floor`, `round` or `int`" : "");
}

}  // namespace ppc::check
