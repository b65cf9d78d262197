// The top level: names, constants, the model, and declarations that the model does not use.
#include <algorithm>
#include <numbers>

#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using enum Type::Kind;
using ast::Kind;

constexpr int kMostWalks = 50;

bool is_data(const Type* type) {
  return type != nullptr && !type->has_code && !type->is(Infinitesimal) && !type->is_unit() &&
         std::ranges::all_of(type->parts, is_data);
}

}  // namespace

Elaborator::Elaborator(Program& program, TypeTable& types, Findings& findings, Diagnostics& diagnostics)
    : program_(program), types_(types), findings_(findings), diagnostics_(diagnostics) {
  module_->prepare = module_->function("prepare");
}

void Elaborator::guarded(const std::function<void()>& check) {
  Scope scope(scalar(b().boolean(false)));
  const Setting entered(scope_, &scope);
  try {
    check();
  } catch (const UserError& error) {
    diagnostics_.add(error.diagnostic);
  } catch (const Diverges&) {
    // Code that never gives a value is no error until it runs.
    idle_.close_to(1);
  }
}

Elaborated Elaborator::run(const Node* model, const Node* dist) {
  Elaborated made;
  here_ = model != nullptr ? model->span : Span{program_.main_file};
  place();
  if (model != nullptr) {
    guarded([&] {
      module_->model = module_->function(model->text);
      ir::Builder builder(*module_, module_->model->body);
      const Setting building(builder_, &builder);
      made.data = data_type(*model);
      module_->global_words = std::ssize(made.data->words);
      slips_.set_data_words(module_->global_words);
      const Typed result = model_body(*model, made.data);
      made.result = result.type;
      module_->model->body->yields = result.words;
    });
  }
  for (const Node* declaration : program_.declarations) {
    if (declaration != model && !used_.contains(declaration))
      guarded([&] { check_declaration(*declaration); });
  }
  if (dist != nullptr) guarded([&] { made.density_source = density_source(*dist); });
  made.module = std::move(module_);
  return made;
}

const Type* Elaborator::data_type(const Node& model) {
  Type shape{Record};
  for (const Node* parameter : model.parameters()) {
    if (parameter->optional(0) == nullptr) {
      fail_at(*parameter, "a model's parameter needs a type",
              "write `" + parameter->text + ": real`, or `[real]` for an array");
    }
    const Type* type = stated_type((*parameter)[0], nullptr);
    if (!is_data(type))
      fail_at(*parameter, "data can only be bools, numbers and strings, in arrays, tuples and records");
    if (shape.find(parameter->text) < shape.parts.size())
      fail_at(*parameter, "`" + parameter->text + "` is given twice");
    shape.names.push_back(parameter->text);
    shape.parts.push_back(type);
  }
  return types_.get(std::move(shape));
}

Typed Elaborator::model_body(const Node& model, const Type* data) {
  const Setting at(here_, model.span);
  Typed all{data};
  for (const ir::Type word : data->words)
    all.words.push_back(b().shared(ir::Op::Global, {}, word, std::ssize(all.words)));
  Scope scope(scalar(b().boolean(false)));
  scope.function = &model;
  const Setting entered(scope_, &scope);
  for (size_t k = 0; k < data->parts.size(); ++k) {
    const Typed value = part(all, k);
    for (ir::Value word : value.words) word->name = data->names[k];
    scope.declare({data->names[k], value, Binding::Kind::Observable});
  }
  try {
    block(model[2], Use::Return);
  } catch (const Diverges&) {
    b().close_to(1);
  }
  Typed result = scope[Scope::kResult].value;
  if (result.type == nullptr) return aggregate({Record}, {});
  if (result.type->has_code) {
    fail_at(model[2].children.empty() ? model : *model[2].children.back(),
            "a model's result must be data, but this is " + describe(result.type),
            result.type->category() == "dist" ? "draw from it with `sample(…)`" : "");
  }
  return result;
}

Typed Elaborator::drawn_record() {
  Type shape{Record};
  Arguments values;
  for (size_t slot = Scope::kSlots; slot < scope_->size(); ++slot) {
    const Binding& binding = (*scope_)[slot];
    if (!binding.reported || binding.value.type->has_code) continue;
    shape.names.push_back(binding.name);
    values.push_back(binding.value);
  }
  return aggregate(std::move(shape), values);
}

// Only what states all its types can be checked without a use.
void Elaborator::check_declaration(const Node& declaration) {
  const Setting at(here_, declaration.span);
  if (declaration.kind == Kind::Let) {
    for (const Node* name : pattern_names(declaration[0])) constant(declaration, name->text);
    return;
  }
  probe([&] {
    if (declaration.kind == Kind::Model) return model_body(declaration, data_type(declaration));
    Arguments arguments;
    for (const Node* parameter : declaration.parameters()) {
      const Type* type = parameter->optional(0) != nullptr ? stated_type((*parameter)[0], nullptr) : nullptr;
      if (type != nullptr) arguments.push_back(unknown(type));
    }
    if (arguments.size() < declaration.parameters().size()) return unit();
    Typed value = call(declared(declaration, declaration.text), arguments);
    if (declaration.kind == Kind::Dist) {
      drawn_type(value);
      derivation(value.type);
    }
    return value;
  });
}

Typed Elaborator::constant(const Node& declaration, const std::string& name) {
  if (pending_constants_.contains(&declaration)) fail("the constant `" + name + "` depends on itself");
  Scope scope(scalar(b().boolean(false)));
  const Setting entered(scope_, &scope);
  if (!constants_.contains(&declaration)) {
    constants_[&declaration] = {};
    // A constant is computed in a block of its own, which joins `prepare` after those that it needs.
    ir::Builder builder(*module_, module_->block());
    const Setting building(builder_, &builder);
    std::set<const Node*> pending = pending_constants_;
    pending.insert(&declaration);
    const Setting computing(pending_constants_, std::move(pending));
    const Setting fixed(context_, Context{.purity = Context::Purity::NoDraws});
    const Setting origin(in_prelude_, declaration.span.in_prelude());
    const Setting at(here_, in_prelude_ ? here_ : declaration.span);
    const Setting fresh(open_calls_, {});
    Typed value = conform(expression(declaration[2]), declaration.optional(1), "the value");
    for (ir::Value& word : value.words) {
      if (word->is_constant) continue;
      b().append(ir::Op::SetGlobal, {word}, {}, module_->global_words);
      const ir::Value extent = word->extent;
      ir::Instruction* read = module_->instruction(ir::Op::Global, {}, {word->type});
      read->index = module_->global_words++;
      word = read->result();
      if (word->type == ir::Type::Array && extent != nullptr && extent->is_constant) word->extent = extent;
    }
    std::ranges::copy(builder.block().body, std::back_inserter(module_->prepare->body->body));
    constants_[&declaration] = value;
  }
  const std::optional<Typed>& known = constants_[&declaration];
  if (!known) throw UserError{};
  Typed value = *known;
  for (ir::Value& word : value.words) {
    if (word->is_constant) continue;
    const ir::Value extent = word->extent;
    word = b().shared(ir::Op::Global, {}, word->type, word->definition->index);
    word->extent = extent;
  }
  bind(declaration[0], value, Binding::Kind::Let);
  return scope[scope.find(name).value_or(0)].value;
}

Typed Elaborator::declared(const Node& declaration, const std::string& name) {
  used_.insert(&declaration);
  if (declaration.kind == Kind::Let) return constant(declaration, name);
  if (declaration.span.in_prelude()) return {types_.get({Builtin, {}, {}, name})};
  Type shape{Closure};
  shape.node = &declaration;
  if (declaration.kind != Kind::MemFunction) return aggregate(shape, {});
  std::optional<Typed>& memoised = constants_[&declaration];
  shape.names = {"[table]"};
  if (!memoised) memoised = aggregate(shape, {constant_table()});
  return *memoised;
}

std::optional<Typed> Elaborator::global(const std::string& name, bool from_prelude) {
  if (const auto entry = program_.user_names.find(name);
      !from_prelude && entry != program_.user_names.end()) {
    return declared(*entry->second, name);
  }
  if (!from_prelude && name.starts_with("__")) return {};
  if (name == "pi") return scalar(b().real(std::numbers::pi));
  if (name == "inf") return scalar(b().real(std::numeric_limits<double>::infinity()));
  if (name == "eps") return Typed{types_.simple(Infinitesimal), {b().real(1), b().integer(1)}};
  if (const auto entry = program_.prelude_names.find(name); entry != program_.prelude_names.end()) {
    return declared(*entry->second.front(), name);
  }
  if (is_intrinsic(name)) return Typed{types_.get({Builtin, {}, {}, name})};
  return {};
}

Typed Elaborator::lookup(const Node& name) {
  if (name.text.starts_with(kBuiltinMark)) return global(name.text.substr(1), true).value();
  if (const std::optional<size_t> slot = scope_->find(name.text)) {
    if ((*scope_)[*slot].value.type == nullptr) throw UserError{};
    return (*scope_)[*slot].value;
  }
  if (std::optional<Typed> value = global(name.text, name.span.in_prelude())) return *std::move(value);
  std::vector<std::string> known;
  for (size_t slot = Scope::kSlots; slot < scope_->size(); ++slot) known.push_back((*scope_)[slot].name);
  for (const auto& [declared_name, node] : program_.user_names) known.push_back(declared_name);
  std::vector<std::string> built_in = intrinsic_names();
  for (const auto& [declared_name, nodes] : program_.prelude_names) built_in.push_back(declared_name);
  std::ranges::sort(built_in);
  known.insert(known.end(), built_in.begin(), built_in.end());
  fail("unknown name `" + name.text + "`", suggest_name(name.text, known));
}

Elaborated elaborate(Program& program, const ast::Node* model, const ast::Node* dist, TypeTable& types,
                     Diagnostics& diagnostics) {
  Findings findings;
  for (int walk = 0; walk < kMostWalks; ++walk) {
    Diagnostics found;
    findings.changed = false;
    try {
      Elaborated made = Elaborator(program, types, findings, found).run(model, dist);
      if (findings.changed && !found.has_errors()) continue;
      for (const Diagnostic& diagnostic : found.all()) diagnostics.add(diagnostic);
      return made;
    } catch (const LimitError&) {
      for (const Diagnostic& diagnostic : found.all()) diagnostics.add(diagnostic);
      throw;
    }
  }
  throw LimitError{{{program.main_file},
                    "the types of this program keep growing",
                    "state the result types of its recursive functions"}};
}

}  // namespace ppc
