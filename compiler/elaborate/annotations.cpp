// Types that the user states.
#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using enum Type::Kind;
using ast::Kind;

const std::map<std::string, Type::Kind>& plain_types() {
  static const std::map<std::string, Type::Kind> types = {
      {"bool", Bool}, {"int", Int}, {"real", Real}, {"string", String}, {"infinitesimal", Infinitesimal}};
  return types;
}

}  // namespace

// A stated `fn`, `dist` or `process` does not say which code it is, so those parts come from the
// value's actual type. Null where that does not fit, or is needed and not given.
const Type* Elaborator::stated_type(const Node& annotation, const Type* actual) {
  if (annotation.kind == Kind::TypeName && plain_types().contains(annotation.text)) {
    if (!annotation.children.empty()) fail_at(annotation, "`" + annotation.text + "` takes no type in `< >`");
    return types_.simple(plain_types().at(annotation.text));
  }
  if (annotation.kind == Kind::TypeName || annotation.kind == Kind::TypeFunction) {
    return stated_code_type(annotation, actual);
  }
  Type shape{annotation.kind == Kind::TypeArray ? Array : Tuple};
  if (annotation.kind == Kind::TypeRecord) shape.kind = Record;
  const bool matches =
      actual != nullptr && actual->is(shape.kind) && actual->parts.size() == annotation.children.size();
  for (const Node* child : annotation.children) {
    size_t position = shape.parts.size();
    if (shape.is(Record)) {
      if (shape.find(child->text) < position)
        fail_at(*child, "the field `" + child->text + "` is given twice");
      shape.names.push_back(child->text);
      if (matches) position = actual->find(child->text);
    }
    const Type* inner = matches && position < actual->parts.size() ? actual->parts[position] : nullptr;
    if (actual != nullptr && actual->is(Never)) inner = actual;
    if (shape.parts.emplace_back(stated_type(shape.is(Record) ? (*child)[0] : *child, inner)) == nullptr)
      return nullptr;
  }
  return types_.get(std::move(shape));
}

const Type* Elaborator::stated_code_type(const Node& annotation, const Type* actual) {
  const std::string category = annotation.kind == Kind::TypeFunction ? "function" : annotation.text;
  const bool has_values = category == "dist" || category == "process";
  if (annotation.kind == Kind::TypeName && !has_values && category != "interval" && category != "transform") {
    const std::string hint =
        suggest_name(category, {"bool", "int", "real", "string", "infinitesimal", "interval"});
    fail_at(
        annotation, "unknown type `" + category + "`",
        hint.empty() ? "numbers are `int` and `real`; a vector is `[real]` and a matrix `[[real]]`" : hint);
  }
  if (actual == nullptr || actual->is(Never)) return actual;
  if (actual->category() != category) return nullptr;
  const Type* gives = nullptr;
  if (category == "dist" && !annotation.children.empty()) gives = drawn_type(unknown(actual));
  if (category == "function") {
    Arguments arguments;
    for (size_t k = 0; k + 1 < annotation.children.size(); ++k) {
      const Type* parameter = stated_type(annotation[k], nullptr);
      if (parameter == nullptr) return actual;
      arguments.push_back(unknown(parameter));
    }
    gives = probe([&] { return call(unknown(actual), arguments); });
  }
  if (gives == nullptr) return actual;
  const Type* wanted = stated_type(*annotation.children.back(), gives);
  if (wanted == nullptr || types_.join(wanted, gives) != wanted) {
    fail("this " + category + " gives " + describe(gives) + ", but its stated type is " +
         std::string(annotation.span.text()));
  }
  return actual;
}

Typed Elaborator::conform(const Typed& value, const Node* annotation, const std::string& role) {
  if (annotation == nullptr || value.type == nullptr) return value;
  const Type* wanted = stated_type(*annotation, value.type);
  if (wanted == nullptr || types_.join(wanted, value.type) != wanted) {
    const bool narrows =
        wanted != nullptr && wanted->innermost()->is(Int) && value.type->innermost()->is(Real);
    fail(role + " must be " + std::string(annotation->span.text()) + ", but is " + describe(value.type),
         narrows ? "convert it with `floor`, `round` or `int`" : "");
  }
  return convert(value, wanted);
}

}  // namespace ppc
