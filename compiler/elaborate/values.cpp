// Making values, taking them apart, and converting between types.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {

using enum Type::Kind;

void Elaborator::fail(const std::string& message, const std::string& fix) {
  const bool is_hidden = in_prelude_ && !builtin_.empty() && message.find(builtin_) == std::string::npos;
  throw UserError{
      {here_, is_hidden ? "`" + builtin_ + "` cannot be used like this: " + message : message, fix}};
}

void Elaborator::fail_at(const Node& node, const std::string& message, const std::string& fix) {
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  fail(message, fix);
}

int Elaborator::place() { return b().place = module_->places.intern(here_); }

int Elaborator::fault(const std::string& text, ir::Fault::Kind kind) {
  return module_->faults.intern({place(), text, kind});
}

Typed Elaborator::scalar(ir::Value word) {
  if (word->type == ir::Type::Bool) return {types_.simple(Bool), {word}};
  return {types_.simple(word->type == ir::Type::Int ? Int : Real), {word}};
}

Typed Elaborator::text(const std::string& value) {
  return {types_.simple(String), {b().integer(module_->strings.intern(value))}};
}

Typed Elaborator::unknown(const Type* type) {
  Typed value{type};
  for (const ir::Type word : type->words) value.words.push_back(module_->value(word));
  return value;
}

// Code that holds its own kind, as a chain of closures does, would need an endless type. From some
// depth on, such a part goes into a box.
Typed Elaborator::aggregate(Type shape, const Arguments& parts) {
  constexpr int kDeepestUnboxed = 3;
  ir::Values words;
  for (Typed held : parts) {
    if (shape.node != nullptr && types_.nesting(held.type, shape.node) >= kDeepestUnboxed) {
      const Span& span = shape.node->span;
      const std::string family =
          span.file->path + ":" + std::to_string(span.begin) + ":" + shape.names[shape.parts.size()];
      held = convert(held, types_.get({Boxed, {}, {}, family, shape.node}));
    }
    shape.parts.push_back(held.type);
    words.insert(words.end(), held.words.begin(), held.words.end());
  }
  if (words.size() > TypeTable::kMostWords)
    throw LimitError{{here_, "a value has more than 100,000 parts", "use an array"}};
  return {types_.get(std::move(shape)), std::move(words)};
}

Typed Elaborator::part(const Typed& whole, size_t which) {
  const Type* type = whole.type->parts[which];
  Typed held{type, ir::slice(whole.words, whole.type->offset(which), type->words.size())};
  return type->is(Boxed) ? unbox(held.only(), type->name) : held;
}

Typed Elaborator::element(const Typed& array, ir::Value index) {
  const Type* type = array.type->element();
  if (type->is(Never)) throw Diverges{};
  return {type, b().load_element(array.only(), index, type->words)};
}

ir::Value Elaborator::word(const Typed& value, Type::Kind kind, const std::string& role) {
  if (kind == Real && value.is(Int)) return b().to_real(value.only());
  if (value.is(kind)) return value.only();
  std::string fix;
  if (kind == Int && value.is(Real))
    fix = "convert it with `floor`, `round` or `int`; `div(a, b)` divides ints";
  if (kind == Bool && value.type->is_number()) fix = "compare it, as in `x != 0`";
  if (kind != Bool && value.is(Bool)) fix = "`int(x)` turns a bool into 0 or 1";
  const std::string wanted = kind == Array ? "an array" : describe(types_.simple(kind));
  fail(role + " must be " + wanted + ", but is " + describe(value.type), fix);
}

std::string Elaborator::constant_text(const Typed& value, const std::string& role) {
  const ir::Value number = word(value, String, role);
  if (!number->is_constant) fail(role + " must be known when compiling", "write it as a string in quotes");
  return module_->strings[number->integer];
}

const Type* Elaborator::common_type(const Type* a, const Type* b, const std::string& what) {
  if (a == nullptr || b == nullptr) return a != nullptr ? a : b;
  if (const Type* joined = types_.join(a, b)) return joined;
  fail(what + " have different types: " + describe(a) + " and " + describe(b));
}

Typed Elaborator::convert(const Typed& value, const Type* type) {
  if (value.type == type) return value;
  if (value.type == nullptr) return zero(type);
  switch (type->kind) {
    case Real:
      return scalar(b().to_real(value.only()));
    case Infinitesimal:
      return {type, {b().to_real(value.only()), b().integer(0)}};
    case Boxed:
      return {type, box(value, type->name).words};
    case Array: {
      if (value.type->element()->is(Never)) return {type, value.words};
      const auto converted = [&](ir::Value i) { return convert(element(value, i), type->element()); };
      return {type, build(b().length(value.only()), converted).words};
    }
    case Union:
      return each_form(value, [&](const Typed& form) { return convert_form(form, type); });
    default:
      break;
  }
  Typed result{type};
  for (size_t k = 0; k < type->parts.size(); ++k) {
    const size_t source = type->names.empty() ? k : value.type->find(type->names[k]);
    const Type* held = value.type->parts[source];
    const Typed as_stored{held, ir::slice(value.words, value.type->offset(source), held->words.size())};
    result.words = result.words + convert(as_stored, type->parts[k]).words;
  }
  return result;
}

Typed Elaborator::convert_form(const Typed& value, const Type* type) {
  for (size_t k = 0; k < type->parts.size(); ++k) {
    if (types_.join(type->parts[k], value.type) != type->parts[k]) continue;
    Typed result = zero(type);
    result.words[0] = b().integer(static_cast<int64_t>(k));
    std::ranges::copy(convert(value, type->parts[k]).words,
                      result.words.begin() + static_cast<ptrdiff_t>(type->offset(k)));
    return result;
  }
  throw std::logic_error("a value has none of its union's forms");
}

Typed Elaborator::box(const Typed& value, const std::string& family) {
  const Type*& content = findings_.box_contents[family];
  const Type* wider = common_type(content, value.type, "the values kept in this place");
  findings_.changed |= wider != content && opened_boxes_.contains(family);
  content = wider;
  opened_boxes_.insert(family);
  return {types_.array(wider), {b().make_array(convert(value, wider).words, 1)}};
}

Typed Elaborator::unbox(ir::Value box, const std::string& family) {
  opened_boxes_.insert(family);
  const Type* content = findings_.box_contents[family];
  if (content == nullptr) throw Diverges{};
  return {content, b().load_element(box, b().integer(0), content->words)};
}

Typed Elaborator::each_form(const Typed& value, const std::function<Typed(const Typed&)>& use) {
  if (!value.is(Union)) return use(value);
  const std::function<Typed(size_t)> from = [&](size_t k) {
    if (k + 1 == value.type->parts.size()) return use(part(value, k));
    return branch(
        b().equal(value.only(), b().integer(static_cast<int64_t>(k))), [&] { return use(part(value, k)); },
        [&] { return from(k + 1); }, "the results of the possible " + value.type->category() + "s here");
  };
  return from(0);
}

Typed Elaborator::build(ir::Value count, const std::function<Typed(ir::Value)>& make) {
  if (should_unroll(count) && count->integer > 0) {
    Arguments elements;
    for (int64_t i = 0; i < count->integer; ++i) elements.push_back(make(b().integer(i)));
    return array_of(elements);
  }
  const size_t depth = b().depth();
  ir::Block* body = b().open();
  Typed made{types_.simple(Never)};
  try {
    made = make(b().loop_index(count));
  } catch (const Diverges&) {
    b().close_to(depth + 1);
  }
  body->yields = made.words;
  b().close();
  place();
  return {types_.array(made.type), {b().finish_build(count, body)}};
}

// The type of some code, which leaves nothing behind. Null if it never gives a value.
const Type* Elaborator::probe(const Code& code) {
  ir::Builder scratch(*module_, module_->block());
  const Setting building(builder_, &scratch);
  try {
    return code().type;
  } catch (const Diverges&) {
    return nullptr;
  }
}

}  // namespace ppc
