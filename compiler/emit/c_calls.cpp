#include "emit/c_calls.h"

#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "emit/loops.h"

namespace ppc::emit {
namespace {

using enum Type::Kind;

void call_printer(Emitter& e, const std::string& symbol, const ir::Values& arguments) {
  e.builder().call_extern({.symbol = symbol, .takes_context = true, .has_effect = true}, arguments);
}

void print(Emitter& e, const Typed& value);

void print_text(Emitter& e, const std::string& text) { print(e, e.string(text)); }

void print_array(Emitter& e, const Typed& array) {
  ir::Builder& b = e.builder();
  print_text(e, "[");
  counted_loop(e, {}, b.length(array.only()), [&](ir::Value i) {
    b.when(b.less(b.integer(0), i), [&] { print_text(e, ", "); });
    print(e, element(e, array, i));
  });
  print_text(e, "]");
}

void print_parts(Emitter& e, const Typed& value) {
  const bool is_record = value.is(Record);
  print_text(e, is_record ? "{" : "(");
  for (size_t k = 0; k < value.type->parts.size(); ++k) {
    const std::string separator = k > 0 ? ", " : "";
    print_text(e, is_record ? separator + value.type->names[k] + ": " : separator);
    print(e, part(e, value, k));
  }
  print_text(e, is_record ? "}" : ")");
}

void print(Emitter& e, const Typed& value) {
  ir::Builder& b = e.builder();
  switch (value.type->kind) {
    case Bool: {
      const Typed yes = e.string("true");
      const Typed no = e.string("false");
      return call_printer(e, "ppc_print_string", {b.select(value.only(), yes.only(), no.only())});
    }
    case Int:
      return call_printer(e, "ppc_print_int", value.words);
    case Real:
      return call_printer(e, "ppc_print_real", {b.apply(ir::Op::Detach, value.words)});
    case String:
      return call_printer(e, "ppc_print_string", value.words);
    case Infinitesimal:
      print(e, e.scalar(value.words.front()));
      print_text(e, "*eps^");
      return print(e, e.scalar(value.words.back()));
    case Array:
      return print_array(e, value);
    case Tuple:
    case Record:
      return print_parts(e, value);
    default:
      return print_text(e, "<" + value.type->category() + ">");
  }
}

}  // namespace

ir::Values callback(Emitter& e, const Typed& closure, const TypeList& parameters,
                    const std::function<Typed(const Typed&, const Arguments&)>& call) {
  ir::Function* function = nullptr;
  until_boxes_settle(e, [&] {
    function = e.module.function("callback");
    const Emitter::InBlock inside(e, function->body);
    const ScopedValue pure(e.context.purity, DrawContext::Purity::NoDraws);
    ir::Builder& b = e.builder();
    const ir::Value captured = b.parameter(ir::Type::array(closure.type->words));
    Arguments arguments;
    for (const Type* type : parameters) arguments.push_back({type, {b.parameter(type->words.front())}});
    const Typed received{closure.type, b.load_element(captured, b.integer(0), closure.type->words)};
    function->body->yields = call(received, arguments).words;
  });
  ir::Builder& b = e.builder();
  return {b.code(function), b.make_array(closure.words, 1)};
}

void print_line(Emitter& e, const Arguments& values) {
  for (size_t k = 0; k < values.size(); ++k) {
    if (k > 0) print_text(e, " ");
    print(e, values[k]);
  }
  call_printer(e, "ppc_print_line", {});
}

}  // namespace ppc::emit
