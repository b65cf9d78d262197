// A recursive descent over this grammar:
//
//   text        = { "fn" name block | "family" name "{" [ "sampler" block ] "log_density" block "}" }
//   block       = [ "(" definitions ")" ] "{" { instruction } [ "yield" uses ] "}"
//   instruction = [ definitions "=" ] name [ "<" attribute ">" ] [ "@" name ] [ uses ] [ "holding" uses ]
//                 { [ name ] block } end of line
#include "ir/text/parser.h"

#include <algorithm>
#include <charconv>
#include <set>

#include "ir/facts.h"
#include "ir/primitives.h"
#include "ir/text/scanner.h"
#include "ir/text/words.h"
#include "ir/views.h"

namespace ppc::ir {
namespace {

constexpr int64_t kMostSites = 1 << 20;

// A label without the number that tells it apart.
std::string name_in(std::string_view label) {
  const size_t last = label.find_last_not_of("0123456789");
  if (last == std::string_view::npos) return "";
  return std::string(label[last] == '.' ? label.substr(0, last) : label);
}

class Parser {
 public:
  Parser(const SourceFile& text, Module& module) : in_(text), module_(module) {}

  std::vector<Function*> run() {
    std::vector<Function*> defined;
    for (in_.skip_line_ends(); !in_.at_end(); in_.skip_line_ends()) {
      if (in_.takes("family")) {
        family_code();
        continue;
      }
      in_.expect("fn");
      defined.push_back(function_named(in_.word()));
      code(*defined.back());
    }
    if (!undefined_.empty()) in_.fail("`" + (*undefined_.begin())->name + "` is used, but never defined");
    return defined;
  }

  // Each kind of attribute, from between its angle brackets.
  Attribute operator()(None /*kind*/) {
    in_.expect("by_reciprocal");
    return ByReciprocal{};
  }
  Attribute operator()(ByReciprocal /*kind*/) { return (*this)(None{}); }
  Attribute operator()(Slot /*kind*/) { return Slot{in_.integer()}; }
  Attribute operator()(ElementCount /*kind*/) { return ElementCount{in_.integer()}; }
  Attribute operator()(Pattern /*kind*/) { return Pattern{small_integer()}; }
  Attribute operator()(ContextField /*kind*/) { return in_.one_of<ContextField>(words::kContextFields); }
  Attribute operator()(CallKind /*kind*/) { return in_.one_of<CallKind>(words::kCallKinds); }
  Attribute operator()(Observed /*kind*/) { return in_.one_of<Observed>(words::kObserved); }
  Attribute operator()(Term /*kind*/) { return in_.one_of<Term>(words::kTerms); }
  Attribute operator()(Memory /*kind*/) { return in_.one_of<Memory>(words::kMemories); }
  Attribute operator()(FaultId /*kind*/) { return fault(); }
  Attribute operator()(FamilyId /*kind*/) { return family(/*has_sampler=*/false); }

  Attribute operator()(Field /*kind*/) {
    const int position = small_integer();
    in_.expect("of");
    return Field{position, small_integer()};
  }

  Attribute operator()(ExternId /*kind*/) {
    Extern function{.symbol = in_.quoted()};
    read_flags(function, words::kExternFlags);
    while (in_.takes("partial")) {
      const int argument = small_integer();
      function.partials[argument] = in_.quoted();
    }
    if (in_.takes("adjoint")) function.adjoint = in_.quoted();
    return module_.externs.intern(function);
  }

  Attribute operator()(ObservationSource /*kind*/) {
    const FamilyId observed = family(/*has_sampler=*/false);
    in_.expect(',');
    return ObservationSource{observed, fault()};
  }

  Attribute operator()(DrawSource /*kind*/) {
    DrawSource source{.family = family(/*has_sampler=*/true)};
    in_.expect(',');
    in_.expect("site");
    source.site = small_integer();
    Site site{.name = in_.quoted(), .place = place_};
    if (in_.takes("copy")) source.copy = small_integer();
    if (in_.takes("on")) site.coordinates = in_.quoted();
    site.role = in_.takes_one_of<Role>(words::kRoles).value_or(Role::Ordinary);
    read_flags(site, words::kSiteFlags);
    if (source.site >= std::ssize(module_.sites)) module_.sites.resize(source.site + 1);
    module_.sites[source.site] = site;
    return source;
  }

 private:
  int small_integer() {
    const int64_t number = in_.integer();
    if (number < 0 || number >= kMostSites) in_.fail("the number before this is out of range");
    return static_cast<int>(number);
  }

  template <class T, class Flags>
  void read_flags(T& item, const Flags& flags) {
    for (const auto& [word, member] : flags) item.*member = in_.takes(word);
  }

  FaultId fault() {
    const auto kind = in_.one_of<Fault::Kind>(words::kFaultKinds);
    return module_.faults.intern({place_, in_.quoted(), kind});
  }

  Function* new_function(const std::string& name) { return *undefined_.insert(module_.function(name)).first; }

  Function* function_named(std::string_view label) {
    Function*& function = functions_[label];
    if (function == nullptr) function = new_function(name_in(label));
    return function;
  }

  FamilyId family(bool has_sampler) {
    if (in_.sees('"')) {
      Family own{.name = in_.quoted()};
      if (in_.takes("on")) own.constraint = in_.quoted();
      return module_.families.intern(own);
    }
    const std::string_view label = in_.word();
    if (const auto known = families_.find(label); known != families_.end()) return known->second;
    const std::string name = name_in(label);
    return families_[label] = module_.families.intern({.name = name,
                                                       .sampler = has_sampler ? new_function(name) : nullptr,
                                                       .log_density = new_function(name)});
  }

  void family_code() {
    const auto used = families_.find(in_.peek_word());
    if (used == families_.end()) in_.fail("a family must come after its first use");
    const Family& family = module_.families[used->second];
    in_.word();
    in_.expect('{');
    for (const auto& [word, function] :
         {std::pair("sampler", family.sampler), {"log_density", family.log_density}}) {
      if (function == nullptr) continue;
      in_.skip_line_ends();
      in_.expect(word);
      code(*function);
    }
    in_.skip_line_ends();
    in_.expect('}');
  }

  void code(Function& function) {
    if (undefined_.erase(&function) == 0) in_.fail("`" + function.name + "` is defined twice");
    values_.clear();
    block(*function.body, /*count=*/nullptr);
  }

  Type type() {
    if (in_.takes('[')) {
      Types element;
      while (!in_.takes(']')) {
        if (!element.empty()) in_.expect(',');
        element.push_back(type());
      }
      return Type::array(element);
    }
    for (const Type named : {Type::Bool, Type::Int, Type::Real, Type::Address, Type::Matrix, Type::Box}) {
      if (in_.takes(to_text(named))) return named;
    }
    in_.fail("expected a type");
  }

  Value definition() {
    in_.expect('%');
    const std::string_view label = in_.peek_word();
    if (values_.contains(label)) in_.fail("this value is defined twice");
    in_.word();
    in_.expect(':');
    const Value value = module_.value(type());
    value->name = name_in(label);
    if (in_.takes("of")) value->extent = module_.integer(in_.integer());
    if (in_.takes("from")) {
      value->least = in_.integer();
      in_.expect("to");
      value->most = in_.integer();
    }
    return values_[label] = value;
  }

  // Null if no number comes next.
  Value number() {
    const std::string_view text = in_.peek_word();
    const bool is_int = !text.empty() && text.find_first_not_of("-0123456789") == std::string_view::npos;
    if (is_int) return module_.integer(in_.integer());
    double real = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), real);
    if (error != std::errc() || end != text.end()) return nullptr;
    in_.word();
    return module_.real(real);
  }

  // Null if no value comes next.
  Value use() {
    if (in_.takes("true")) return module_.boolean(true);
    if (in_.takes("false")) return module_.boolean(false);
    if (in_.takes("null")) return module_.zero(type());
    if (!in_.takes('%')) return number();
    const auto known = values_.find(in_.peek_word());
    if (known == values_.end()) in_.fail("this value is not defined");
    in_.word();
    return known->second;
  }

  Values definitions() {
    Values values = {definition()};
    while (in_.takes(',')) values.push_back(definition());
    return values;
  }

  Values uses() {
    const Value first = use();
    if (first == nullptr) return {};
    Values values = {first};
    while (in_.takes(',')) {
      values.push_back(use());
      if (values.back() == nullptr) in_.fail("expected a value");
    }
    return values;
  }

  Op op() {
    for (int number = 0; number <= static_cast<int>(table::kOperations.back().op); ++number) {
      if (in_.takes(name_of(static_cast<Op>(number)))) return static_cast<Op>(number);
    }
    in_.fail("expected an operation");
  }

  Attribute attribute(Op op) {
    const Attribute kind = is_primitive(op) ? None{} : operation(op).attribute;
    const bool has_default = std::holds_alternative<None>(kind) || op == Op::Load || op == Op::Call;
    if (has_default && !in_.sees('<')) return kind;
    in_.expect('<');
    const Attribute found = std::visit(*this, kind);
    in_.expect('>');
    return found;
  }

  void regions(Instruction& at) {
    if (is_primitive(at.op)) return;
    for (const std::string_view name : operation(at.op).regions) {
      if (name.empty() || in_.sees('\n')) return;
      in_.takes(name);
      const bool is_counted = CountedLoopOp::matches(at.op) && !at.operands.empty();
      block(*at.regions.emplace_back(module_.block()), is_counted ? LoopOp(at).count() : nullptr);
    }
  }

  Instruction* instruction() {
    const int place = place_ = module_.places.intern(in_.here());
    const Values results = in_.sees('%') ? definitions() : Values{};
    if (!results.empty()) in_.expect('=');
    Instruction* at = module_.instruction(op(), {}, {});
    at->place = place;
    at->attribute = attribute(at->op);
    if (in_.takes('@')) at->callee = function_named(in_.word());
    at->operands = uses();
    if (in_.takes("holding")) at->owned = uses();
    regions(*at);
    at->results = results;
    for (Value result : results) result->definition = at;
    if (is_draw(*at) && !results.empty()) module_.sites[DrawOp(*at).site()].type = at->result()->type;
    if (has_shape_of_its_kind(*at)) infer_facts(module_, *at);
    in_.expect('\n');
    return at;
  }

  // Facts are inferred only where it is safe to look. The verifier reports the others.
  static bool has_shape_of_its_kind(const Instruction& at) {
    if (at.results.empty()) return false;
    if (is_primitive(at.op)) return std::ssize(at.operands) == primitive(at.op).arity;
    const auto is_single = [](const Operand& wanted) {
      return wanted.sort != Sort::Nothing && wanted.sort != Sort::Words;
    };
    if (std::ssize(at.operands) < std::ranges::count_if(operation(at.op).operands, is_single)) return false;
    const auto gives_results = [&](const Block* arm) { return arm->yields.size() == at.results.size(); };
    if (at.op == Op::If) return at.regions.size() == 2 && std::ranges::all_of(at.regions, gives_results);
    return at.op != Op::Build || !at.regions.empty();
  }

  // With a count, the first parameter is a loop's index.
  void block(Block& made, Value count) {
    if (in_.takes('(')) {
      made.parameters = definitions();
      in_.expect(')');
      if (count != nullptr) note_loop_index(made.parameters.front(), count);
    }
    in_.expect('{');
    for (in_.skip_line_ends(); !in_.sees('}') && in_.peek_word() != "yield"; in_.skip_line_ends()) {
      made.body.push_back(instruction());
    }
    if (in_.takes("yield")) made.yields = uses();
    in_.skip_line_ends();
    in_.expect('}');
  }

  Scanner in_;
  Module& module_;
  int place_ = 0;  // Of the instruction whose attribute is being read.
  std::map<std::string_view, Value> values_;
  std::map<std::string_view, Function*> functions_;
  std::map<std::string_view, FamilyId> families_;
  std::set<Function*> undefined_;
};

}  // namespace

std::vector<Function*> parse(const SourceFile& text, Module& module) { return Parser(text, module).run(); }

}  // namespace ppc::ir
