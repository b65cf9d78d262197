// The elaborator evaluates the syntax tree on types, and leaves IR for the values. Each function is
// checked for each use, and usually inlined. Its methods are grouped by the file that defines them.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <utility>

#include "elaborate/elaborate.h"
#include "elaborate/recording.h"
#include "elaborate/slips.h"
#include "ir/builder.h"

namespace ppc {

// Thrown where no value can come about, as on reading an empty array; the enclosing arm has none.
struct Diverges {};

// Gives a variable a value until the end of the C++ scope.
template <class T>
class Setting {
 public:
  Setting(T& variable, std::type_identity_t<T> value)
      : variable_(variable), old_(std::exchange(variable, std::move(value))) {}
  Setting(const Setting&) = delete;
  Setting& operator=(const Setting&) = delete;
  ~Setting() { variable_ = std::move(old_); }

 private:
  T& variable_;
  T old_;
};

// What holds for all the code under a call, and so tells its compiled copies apart.
struct Context {
  enum class Purity : uint8_t { Any, NoObservations, NoDraws } purity = Purity::Any;
  bool untraced = false;
  bool describing = false;  // Draws are symbols, for the derivation of a density.
  ir::Role role = ir::Role::Ordinary;
  std::string coordinates = "own";
  auto operator<=>(const Context&) const = default;
};

struct CallKey {
  const Type* callee;
  TypeList arguments;
  Context context;
  auto operator<=>(const CallKey&) const = default;
};

// The clauses that were derived for a user's dist at given parameter types.
struct Derivation {
  std::vector<const ast::Node*> clauses;
  std::map<std::string, Diagnostic> refusals;  // Why each of the others is missing.
  std::string source;
  std::vector<Diagnostic> notes;  // For a program that uses the clauses.
  bool needs_counts = false;      // The body could not be followed.
};

// Types that only a later part of the program reveals. The program is walked again until they hold.
struct Findings {
  std::map<CallKey, const Type*> results;
  std::map<std::string, const Type*> box_contents;
  std::map<const Type*, Derivation> derivations;
  std::map<std::string, std::map<size_t, int64_t>>
      counts;  // By a dist type's name: the int arguments that it fixes.
  bool changed = false;
};

class Elaborator {
 public:
  using Node = ast::Node;
  using Arguments = std::vector<Typed>;
  using Code = std::function<Typed()>;
  using Mapper = std::function<Typed(const Arguments&)>;

  // Starts a name in derived code that means the built-in, whatever the user has declared.
  static constexpr char kBuiltinMark = '#';

  // declarations.cpp
  Elaborator(Program& program, TypeTable& types, Findings& findings, Diagnostics& diagnostics);
  Elaborated run(const Node* model, const Node* dist);

 private:
  // What becomes of a statement's value.
  enum class Use : uint8_t { Discard, Value, Return };

  struct Sequence {
    ir::Value count;
    std::function<Typed(ir::Value)> at;
  };

  struct Instance {
    ir::Function* function = nullptr;
    const Type* result = nullptr;
    bool finished = false;
    bool draws = false;
    bool assumed = false;  // A recursive call relied on `result`.
  };

  // What a subtree does to the code around it.
  struct Summary {
    std::set<std::string> assigned;
    bool returns = false;
    bool breaks = false;
  };

  struct Arm;
  struct IntrinsicTable;

  // declarations.cpp
  void guarded(const std::function<void()>& check);
  const Type* data_type(const Node& model);
  Typed model_body(const Node& model, const Type* data);
  void check_declaration(const Node& declaration);
  std::optional<Typed> global(const std::string& name, bool from_prelude);
  Typed declared(const Node& declaration, const std::string& name);
  Typed constant(const Node& declaration, const std::string& name);
  Typed lookup(const Node& name);
  Typed drawn_record();

  // values.cpp
  ir::Builder& b() { return *builder_; }
  [[noreturn]] void fail(const std::string& message, const std::string& fix = "");
  [[noreturn]] void fail_at(const Node& node, const std::string& message, const std::string& fix = "");
  int place();
  int fault(const std::string& text, ir::Fault::Kind kind = ir::Fault::Kind::Fatal);
  Typed scalar(ir::Value word);
  Typed unit() { return {types_.tuple({}), {}}; }
  Typed text(const std::string& value);
  Typed zero(const Type* type) { return {type, b().zeros(type->words)}; }
  Typed unknown(const Type* type);
  Typed aggregate(Type shape, const Arguments& parts);
  Typed part(const Typed& whole, size_t which);
  Typed element(const Typed& array, ir::Value index);
  ir::Value word(const Typed& value, Type::Kind kind, const std::string& role);
  std::string constant_text(const Typed& value, const std::string& role);
  const Type* common_type(const Type* a, const Type* b, const std::string& what);
  Typed convert(const Typed& value, const Type* type);
  Typed convert_form(const Typed& value, const Type* type);
  Typed box(const Typed& value, const std::string& family);
  Typed unbox(ir::Value box, const std::string& family);
  Typed each_form(const Typed& value, const std::function<Typed(const Typed&)>& use);
  Typed build(ir::Value count, const std::function<Typed(ir::Value)>& make);
  const Type* probe(const Code& code);

  // annotations.cpp
  const Type* stated_type(const Node& annotation, const Type* actual);
  const Type* stated_code_type(const Node& annotation, const Type* actual);
  Typed conform(const Typed& value, const Node* annotation, const std::string& role);

  // expressions.cpp
  Typed expression(const Node& node);
  Typed evaluate(const Node& node);
  Arguments evaluate_all(const Node& node, size_t from = 0);
  Typed array_of(const Arguments& elements);
  Typed comprehension(const Node& node);
  Typed record(const Node& node);
  size_t field_number(const Typed& base, const Node& node);
  size_t tuple_position(const Typed& tuple, const Typed& position);
  ir::Value checked_index(const Typed& array, const Typed& position);
  Typed index(const Typed& base, const Arguments& indices, size_t from = 0);
  Sequence sequence(const Node& source);

  // operators.cpp
  Typed broadcast(const Arguments& operands, const Mapper& on_scalars);
  ir::Value same_length(const Typed& first, const Typed& second);
  Typed unary(const Node& node);
  Typed binary(const Node& node);
  Typed logical(const Node& node);
  Typed arithmetic(const std::string& symbol, const Typed& left, const Typed& right);
  ir::Value integer_arithmetic(const std::string& symbol, ir::Value left, ir::Value right);
  Typed infinitesimal_arithmetic(const std::string& symbol, const Typed& left, const Typed& right);
  ir::Value equal(const Typed& left, const Typed& right);
  ir::Value truncate(ir::Value real);
  Typed math(const std::string& name, const Arguments& arguments);

  // control.cpp
  const Summary& summary(const Node& node);
  Arm run_arm(const Code& code, ir::Value condition, bool truth);
  Typed branch(ir::Value condition, const Code& then, const Code& otherwise,
               const std::string& what = "the arms of this branch");
  Typed conditional(const Node& node, Use use, const Code* rest = nullptr);
  ir::Value condition(const Node& node);
  Typed block(const Node& node, Use use);
  Typed statements(const Node& block, size_t from, Use use);
  void loop(const Summary& effects, ir::Value count, const std::function<ir::Value(ir::Value)>& body);
  void for_loop(const Node& node);
  void while_loop(const Node& node);
  void leave(const Node& node);
  Typed finish(Typed value, Use use);

  // statements.cpp
  Typed statement(const Node& node, Use use);
  void bind(const Node& pattern, const Typed& value, Binding::Kind kind);
  void poison(const Node& statement);
  void assign(const Node& target, const std::function<Typed(const Code&)>& update);
  Typed updated(const Typed& old, const std::vector<const Node*>& steps, const Arguments& indices,
                size_t step, const Typed& value);
  void tilde(const Node& node);

  // calls.cpp
  Typed closure(const Node& node);
  const std::vector<std::string>& mentions(const Node& node);
  Typed call(const Typed& callee, const Arguments& arguments);
  Typed call_prelude(const std::string& name, const Arguments& arguments);
  Arguments conform_arguments(const Node& function, Arguments arguments);
  Typed call_closure(const Typed& callee, const Arguments& given);
  Typed function_body(const Typed& callee, const Arguments& arguments);
  Typed call_outlined(const CallKey& key, const Typed& callee, const Arguments& arguments);
  void outline(const CallKey& key, Instance& instance);

  // externs.cpp
  Typed draw_from_black_box(const Node& declaration, const Typed& source);
  Typed call_extern(const Node& declaration, const Arguments& arguments);
  ir::Values callback(const Typed& function, const Node& annotation);
  void print(const Typed& value);

  // memory.cpp
  ir::Value memory_key(ir::Values words, const Arguments& arguments);
  ir::Value append_to_key(ir::Value key, const Typed& value);
  Typed recall(ir::Value key, const std::string& family, const Code& otherwise);
  void keep(ir::Value key, const std::string& family, const Typed& value);
  Typed constant_table();
  Typed new_table();
  Typed memoised(ir::Value table, const Typed& function, const Arguments& arguments, const Code& compute);

  // distributions.cpp
  Typed construct(const Node& declaration, const Arguments& arguments);
  const Node* find_clause(const Type* object, const std::string& name, std::optional<size_t> arity = {});
  Typed call_clause(const Typed& object, const std::string& name, const Arguments& arguments);
  void need_clause(const Type* object, const std::string& name);
  void need_density(const Type* object);
  const Type* drawn_type(const Typed& distribution);
  void require_distribution(const Typed& value);
  Typed sample(const Typed& distribution, const std::string& label, ir::Role role);
  Typed draw(ir::Site site, const Typed& lower, const Typed& upper, const Code& sampler,
             const std::function<Typed(const Typed&)>& density);
  void observation(const Typed& subject, const Code& weigh);

  // derived.cpp
  [[nodiscard]] bool should_unroll(ir::Value count) const;
  Typed recorded_expression(const Node& node);
  Typed recorded_draw(const Typed& distribution);
  const Derivation& derivation(const Type* object);
  Typed with_known_counts(Typed object);
  std::string density_source(const Node& dist);

  // transforms.cpp
  std::pair<ir::Value, ir::Value> trace_call(const Typed& function, ir::Value argument);
  Typed transform(const Arguments& arguments);
  Typed call_derived(const Typed& callee, const Typed& argument);

  // intrinsics.cpp
  static bool is_intrinsic(const std::string& name);
  static std::vector<std::string> intrinsic_names();
  Typed call_intrinsic(const std::string& name, const Arguments& arguments);

  Program& program_;
  TypeTable& types_;
  Findings& findings_;
  Diagnostics& diagnostics_;
  SlipFinder slips_{diagnostics_};
  std::unique_ptr<ir::Module> module_ = std::make_unique<ir::Module>();
  ir::Builder idle_{*module_, module_->block()};  // For constants needed outside any function.
  ir::Builder* builder_ = &idle_;

  Scope* scope_ = nullptr;
  Context context_;
  Recording* recording_ = nullptr;
  Span here_;            // The innermost piece of the user's source.
  std::string builtin_;  // What the user called, while inside the prelude.
  bool in_prelude_ = false;
  std::string label_;
  bool saw_density_ = false;

  std::map<const Node*, std::optional<Typed>> constants_;  // Empty while being computed, or after an error.
  std::set<const Node*> pending_constants_;
  std::set<const Node*> used_;
  std::set<CallKey> open_calls_;
  std::map<const Node*, int> open_functions_;
  std::map<const Node*, size_t> inlined_size_;
  std::map<CallKey, Instance> instances_;
  std::map<const Node*, std::vector<Binding::Kind>> captured_kinds_;
  std::map<const Node*, std::vector<std::string>> mentions_;
  std::map<const Node*, Summary> summaries_;
  std::map<const Type*, const Type*> drawn_types_;
  std::set<std::string> opened_boxes_;
  int64_t constant_tables_ = 0;
  int depth_ = 0;
};

}  // namespace ppc
