// Calls into C: the user's `extern`, the runtime's functions, and `print`.
#include "elaborate/elaborator.h"

namespace ppc {

using enum Type::Kind;
using ast::Kind;

Typed Elaborator::call_extern(const Node& declaration, const Arguments& arguments) {
  const std::string& name = declaration.text;
  const Type* result =
      declaration.optional(1) != nullptr ? stated_type(declaration[1], nullptr) : unit().type;
  ir::Extern function;
  function.is_users = !declaration.span.in_prelude();
  function.symbol = function.is_users ? name : "ppc_" + name.substr(2);
  function.is_random = declaration.kind == Kind::ExternDist || name.starts_with("__random_");
  function.has_effect = function.is_random || (function.is_users && (result == nullptr || result->is_unit()));
  const auto is_c_type = [](const Type* type) {
    return type != nullptr && (type->is_number() || type->is(Bool));
  };
  const std::string types_of_c = "a C function takes and gives only `int`, `real` and `bool`";
  if (function.is_users && !is_c_type(result) &&
      (function.is_random || result == nullptr || !result->is_unit())) {
    fail_at(declaration, "`" + name + "` has a result type that C cannot give", types_of_c);
  }
  ir::Values words;
  const Arguments given = conform_arguments(declaration, arguments);
  for (size_t k = 0; k < given.size(); ++k) {
    const Node* annotation = declaration.parameters()[k]->optional(0);
    if (function.is_users && (annotation == nullptr || !is_c_type(given[k].type))) {
      fail_at(*declaration.parameters()[k], "this parameter needs a type that C can take", types_of_c);
    }
    const bool is_function = annotation->kind == Kind::TypeFunction;
    words = words + (is_function ? callback(given[k], *annotation) : given[k].words);
    function.takes_context |= is_function || given[k].is(Array);
    if (program_.prelude_names.contains(name + "_d" + std::to_string(k + 1)))
      function.has_partials |= 1U << k;
  }
  function.takes_context |= !function.is_users && (function.is_random || result->is(Array));
  function.has_adjoint = program_.prelude_names.contains(name + "_adjoint");
  place();
  return {result, b().call_extern(function, words, result->words)};
}

// Unless the source is declared independent, an execution first throws away as many of its draws as the
// runtime asks, so that it does not depend on the execution before.
Typed Elaborator::draw_from_black_box(const Node& declaration, const Typed& source) {
  Arguments arguments;
  for (size_t k = 0; k < source.type->parts.size(); ++k) arguments.push_back(part(source, k));
  const bool is_serial = declaration.integer == 0;
  const auto sampler = [&] {
    if (is_serial) {
      const ir::Value number = b().integer(module_->places.intern(declaration.span));
      const ir::Values gap =
          b().call_extern({.symbol = "ppc_claim_source", .takes_context = true, .has_effect = true}, {number},
                          {ir::Type::Int});
      b().loop(gap[0], {}, [&](ir::Value /*round*/, const ir::Values& /*carried*/) {
        call_extern(declaration, arguments);
        return ir::Values{};
      });
    }
    return call_extern(declaration, arguments);
  };
  const double infinity = std::numeric_limits<double>::infinity();
  return draw({.name = "", .black_box = true, .serial = is_serial}, scalar(b().real(-infinity)),
              scalar(b().real(infinity)), sampler, [&](const Typed&) { return scalar(b().real(0)); });
}

// The code and environment through which C calls a function of the language.
ir::Values Elaborator::callback(const Typed& function, const Node& annotation) {
  ir::Function* code = module_->function("callback");
  {
    ir::Builder builder(*module_, code->body);
    const Setting building(builder_, &builder);
    Context pure = context_;
    pure.purity = Context::Purity::NoDraws;
    const Setting restricted(context_, pure);
    const ir::Value environment = b().parameter(ir::Type::Array);
    Arguments arguments;
    for (size_t k = 0; k + 1 < annotation.children.size(); ++k) {
      const Type* type = stated_type(annotation[k], nullptr);
      arguments.push_back({type, {b().parameter(type->words.front())}});
    }
    const Typed held{function.type, b().load_element(environment, b().integer(0), function.type->words)};
    code->body->yields =
        conform(call(held, arguments), annotation.children.back(), "the function's result").words;
  }
  ir::Instruction* address = b().append(ir::Op::Code, {}, {ir::Type::Address});
  address->callee = code;
  return {address->result(), b().make_array(function.words, 1)};
}

void Elaborator::print(const Typed& value) {
  const auto write = [&](const std::string& what, ir::Value word) {
    b().call_extern({.symbol = "ppc_print_" + what, .takes_context = true, .has_effect = true}, {word});
  };
  const auto say = [&](const std::string& words) { write("string", text(words).only()); };
  if (value.is(Bool)) {
    write("string", b().select(value.only(), text("true").only(), text("false").only()));
  } else if (value.type->is_number() || value.is(String)) {
    write(value.type->category(), b().apply(ir::Op::Detach, value.words));
  } else if (value.is(Infinitesimal)) {
    print(scalar(value.words[0]));
    say("*eps^");
    print(scalar(value.words[1]));
  } else if (value.is(Array)) {
    say("[");
    loop({}, b().length(value.only()), [&](ir::Value i) {
      b().when(b().less(b().integer(0), i), [&] { say(", "); });
      print(element(value, i));
      return nullptr;
    });
    say("]");
  } else if (value.is(Tuple) || value.is(Record)) {
    say(value.is(Tuple) ? "(" : "{");
    for (size_t k = 0; k < value.type->parts.size(); ++k) {
      say((k > 0 ? ", " : "") + (value.is(Record) ? value.type->names[k] + ": " : ""));
      print(part(value, k));
    }
    say(value.is(Tuple) ? ")" : "}");
  } else {
    say("<" + value.type->category() + ">");
  }
}

}  // namespace ppc
