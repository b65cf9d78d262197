// Closures and calls. A call is inlined unless it recurses or its function has been copied enough.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using enum Type::Kind;
using ast::Kind;

constexpr int kMostSelfNesting = 40;
constexpr int kDeepestCalls = 2000;
constexpr size_t kInliningBudget = 4000;
constexpr const char* kTable = "[table]";

std::string quoted(const ast::Node& function) {
  return function.text.empty() ? "this function" : "`" + function.text + "`";
}

}  // namespace

const std::vector<std::string>& Elaborator::mentions(const Node& node) {
  const auto [entry, is_new] = mentions_.try_emplace(&node);
  if (is_new) {
    entry->second = mentioned_names(node);
    for (const Node* parameter : node.parameters()) std::erase(entry->second, parameter->text);
  }
  return entry->second;
}

Typed Elaborator::closure(const Node& node) {
  Type shape{Closure};
  shape.node = &node;
  Arguments captured;
  std::vector<Binding::Kind> kinds;
  for (const std::string& name : mentions(node)) {
    const std::optional<size_t> slot = scope_->find(name);
    if (!slot || name == node.text) continue;
    const Binding& binding = (*scope_)[*slot];
    if (binding.value.type == nullptr) throw UserError{};
    shape.names.push_back(name);
    captured.push_back(binding.value);
    kinds.push_back(binding.kind == Binding::Kind::Var ? Binding::Kind::CapturedVar : binding.kind);
  }
  if (node.kind == Kind::MemFunction) {
    shape.names.emplace_back(kTable);
    captured.push_back(new_table());
  }
  captured_kinds_[&node] = std::move(kinds);
  return aggregate(std::move(shape), captured);
}

Typed Elaborator::call(const Typed& callee, const Arguments& arguments) {
  return each_form(callee, [&](const Typed& form) {
    const Type& type = *form.type;
    if (type.category() == "transform" && arguments.size() == 1) {
      return call_prelude("__apply_transform", {form, arguments[0]});
    }
    if (type.category() != "function") {
      fail("a value of type " + describe(&type) + " cannot be called",
           form.is(Array) ? "index it with `[…]`" : "");
    }
    if (form.is(Builtin) && type.name == "mem" && !type.parts.empty()) {
      return each_form(part(form, 1), [&](const Typed& function) {
        const Node* node = function.type->node;
        const Arguments given =
            node != nullptr && node->kind == Kind::Function ? conform_arguments(*node, arguments) : arguments;
        return memoised(form.only(), function, given, [&] { return call(function, given); });
      });
    }
    if (form.is(Builtin) && !type.parts.empty()) return call_derived(form, arguments.at(0));
    if (form.is(Builtin))
      return is_intrinsic(type.name) ? call_intrinsic(type.name, arguments)
                                     : call_prelude(type.name, arguments);
    if (type.node->kind == Kind::Function || type.node->kind == Kind::MemFunction)
      return call_closure(form, arguments);
    if (type.node->kind == Kind::ExternFunction) return call_extern(*type.node, arguments);
    return construct(*type.node, arguments);
  });
}

Typed Elaborator::call_prelude(const std::string& name, const Arguments& arguments) {
  const auto entry = program_.prelude_names.find(name);
  if (entry == program_.prelude_names.end()) throw std::logic_error("the prelude lacks " + name);
  const Node* chosen = entry->second.back();
  for (const Node* declaration : entry->second) {
    if (declaration->parameters().size() == arguments.size()) chosen = declaration;
  }
  const Setting called(builtin_, in_prelude_ || name.starts_with("__") ? builtin_ : name);
  return call({types_.get({Closure, {}, {}, "", chosen})}, arguments);
}

Elaborator::Arguments Elaborator::conform_arguments(const Node& function, Arguments arguments) {
  const auto& parameters = function.parameters();
  if (parameters.size() != arguments.size()) {
    std::string names;
    for (const Node* parameter : parameters) names += (names.empty() ? "" : ", ") + parameter->text;
    fail(quoted(function) + " takes " + std::to_string(parameters.size()) + " argument" +
             (parameters.size() == 1 ? "" : "s") + ", but got " + std::to_string(arguments.size()),
         "call it as `" + (function.text.empty() ? "f" : function.text) + "(" + names + ")`");
  }
  for (size_t k = 0; k < arguments.size(); ++k) {
    if (parameters[k]->optional(0) == nullptr) continue;
    arguments[k] = conform(arguments[k], parameters[k]->optional(0),
                           "the argument `" + parameters[k]->text + "` of " + quoted(function));
  }
  return arguments;
}

Typed Elaborator::call_closure(const Typed& callee, const Arguments& given) {
  const Node& node = *callee.type->node;
  const Arguments arguments = conform_arguments(node, given);
  CallKey key{callee.type, {}, context_};
  for (const Typed& argument : arguments) key.arguments.push_back(argument.type);
  const bool is_users = !node.span.in_prelude();
  const bool calls_itself =
      is_users && node.optional(1) != nullptr && std::ranges::binary_search(mentions(node), node.text);
  if (calls_itself || open_calls_.contains(key) ||
      (is_users && inlined_size_[&node] > (context_.describing ? 10 : 1) * kInliningBudget)) {
    return call_outlined(key, callee, arguments);
  }
  const size_t size = module_->size();
  const auto open = open_calls_.insert(key).first;
  try {
    Typed result = function_body(callee, arguments);
    open_calls_.erase(open);
    // The first copy is free: only what comes on top of it counts against the budget.
    if (is_users && !node.text.empty())
      inlined_size_[&node] += (module_->size() - size) / (used_.insert(&node[2]).second ? 4 : 1);
    return result;
  } catch (...) {
    open_calls_.erase(open);
    throw;
  }
}

Typed Elaborator::function_body(const Typed& callee, const Arguments& arguments) {
  const Node& node = *callee.type->node;
  const Setting nested(open_functions_[&node], open_functions_[&node] + 1);
  const Setting deeper(depth_, depth_ + 1);
  if (open_functions_[&node] > kMostSelfNesting) {
    throw LimitError{{here_, quoted(node) + " is instantiated for ever new types, more than 40 deep",
                      "a recursive call must come back to argument types that it had before"}};
  }
  if (depth_ > kDeepestCalls) throw LimitError{{here_, "calls are nested more than 2,000 deep"}};
  Scope scope(scalar(b().boolean(false)));
  scope.function = &node;
  const auto kinds = captured_kinds_.find(&node);
  for (size_t k = 0; k < callee.type->parts.size(); ++k) {
    const bool has_kind = kinds != captured_kinds_.end() && k < kinds->second.size();
    scope.declare(
        {callee.type->names[k], part(callee, k), has_kind ? kinds->second[k] : Binding::Kind::Observable});
  }
  if (kinds != captured_kinds_.end() && !node.text.empty()) scope.declare({node.text, callee});
  for (size_t k = 0; k < arguments.size(); ++k) {
    scope.declare({node.parameters()[k]->text, arguments[k], Binding::Kind::Observable});
  }
  const Setting entered(scope_, &scope);
  const Setting origin(in_prelude_, node.span.in_prelude());
  const Setting at(here_, in_prelude_ ? here_ : node.span);
  const Code body = [&] {
    if (node[2].kind != Kind::Block) return expression(node[2]);
    if (!summary(node[2]).returns) return conform(block(node[2], Use::Value), node.optional(1), "the result");
    block(node[2], Use::Return);
    return scope[Scope::kResult].value;
  };
  const size_t table = callee.type->find(kTable);
  Typed result = table < callee.type->parts.size()
                     ? memoised(part(callee, table).only(), callee, arguments, body)
                     : body();
  if (result.type == nullptr) throw Diverges{};
  return result;
}

Typed Elaborator::call_outlined(const CallKey& key, const Typed& callee, const Arguments& arguments) {
  Instance& instance = instances_[key];
  const size_t draws_before = context_.describing ? recording_->draws_made : 0;
  if (instance.function == nullptr) outline(key, instance);
  if (context_.describing) {
    instance.draws |= recording_->draws_made > draws_before;
    recording_->draws_made += instance.draws ? 1 : 0;
  }
  instance.assumed |= !instance.finished;
  ir::Values words = callee.words;
  for (const Typed& argument : arguments) words = words + argument.words;
  place();
  ir::Instruction* made =
      b().append(ir::Op::Call, words, instance.result != nullptr ? instance.result->words : ir::Types{});
  made->callee = instance.function;
  if (instance.result == nullptr) throw Diverges{};
  return {instance.result, made->results};
}

void Elaborator::outline(const CallKey& key, Instance& instance) {
  const Node& node = *key.callee->node;
  instance.function = module_->function(node.text.empty() ? "closure" : node.text);
  instance.result = node.optional(1) != nullptr ? stated_type(node[1], nullptr) : nullptr;
  if (instance.result == nullptr) instance.result = findings_.results[key];
  ir::Builder builder(*module_, instance.function->body);
  const Setting building(builder_, &builder);
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  const auto receive = [&](const Type* type, const std::string& name) {
    Typed value{type};
    for (const ir::Type word : type->words) value.words.emplace_back(b().parameter(word))->name = name;
    return value;
  };
  const Typed callee = receive(key.callee, "");
  Arguments arguments;
  for (const Type* type : key.arguments)
    arguments.push_back(receive(type, node.parameters()[arguments.size()]->text));
  place();
  b().append(ir::Op::Poll, {});
  Typed result;
  try {
    result = function_body(callee, arguments);
  } catch (const Diverges&) {
    b().close_to(1);
  }
  const Type* type = common_type(instance.result, result.type, "the results of " + quoted(node));
  if (instance.assumed && type != instance.result) findings_.changed = true;
  const bool is_unstated =
      node.optional(1) == nullptr && !node.span.in_prelude() && type != nullptr && !type->is_unit();
  if (instance.assumed && is_unstated && std::ranges::binary_search(mentions(node), node.text)) {
    fail(quoted(node) + " is recursive, so it must state its result type",
         "add `-> " + describe(type) + "` before its body");
  }
  findings_.results[key] = instance.result = type;
  if (type != nullptr) instance.function->body->yields = convert(result, type).words;
  instance.finished = true;
}

}  // namespace ppc
