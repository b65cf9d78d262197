// Outlines runs of statements, from the innermost blocks outward.
//
//   f() { a = …; …; if c { return a }; …; b = a + 1 }
// becomes
//   f()  { frame = stack space;  if f1(frame) == 1 { return frame.returned };  f2(frame) }
//   f1() { frame.a = …; …; if c { frame.returned = frame.a; return 1 }; return 0 }
//   f2() { …; b = frame.a + 1; return 0 }
//
// A jump out of a piece becomes its result, and a jump into one becomes an argument. A variable that several
// pieces mention lives in the frame.
#include "codegen/lower/split.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "codegen/lower/writer.h"
#include "ir/pointer_map.h"

namespace ppc {
namespace {

using low::Function;
using low::Operand;
using low::Statement;
using low::Variable;
using low::Writer;
using Kind = Statement::Kind;
using Statements = std::vector<Statement>;

constexpr size_t kLongestPiece = 4000;
constexpr int64_t kFromTheTop = 0;  // Labels are numbered from 1.
constexpr int64_t kRanToTheEnd = 0;
constexpr low::Access kFrameWords = {low::Space::Tape};

template <class List, class Visit>
void for_each_statement(List& list, const Visit& visit) {
  for (auto& at : list) {
    visit(at);
    for_each_statement(at.body, visit);
    for_each_statement(at.otherwise, visit);
  }
}

size_t size_of(const Statements& list) {
  size_t size = 0;
  for_each_statement(list, [&](const Statement& /*at*/) { ++size; });
  return size;
}

// Moves statements into pieces. They go on using the whole function's variables.
class Cutter {
 public:
  Cutter(low::Program& program, Function& whole) : program_(program), whole_(whole) {
    for (const low::Type type : whole.results) returned_.push_back(variable(type, "returned"));
    for_each_statement(whole.body, [&](const Statement& at) {
      if (at.kind == Kind::Goto) ++jumps_to_[at.label];
    });
  }

  // Gives the size of what is left of the list.
  size_t cut(Statements& list) {
    std::vector<size_t> sizes;
    size_t total = 0;
    for (Statement& at : list) total += sizes.emplace_back(1 + cut(at.body) + cut(at.otherwise));
    if (total <= kLongestPiece) return total;

    Statements rest;
    Statements run;
    size_t run_size = 0;
    for (size_t k = 0; k < list.size(); ++k) {
      // A jump back to a label must find each piece's own variables dead, so a label ends a piece.
      const bool stays = list[k].kind == Kind::Label;
      if (stays || run_size + sizes[k] > kLongestPiece) {
        outline(std::exchange(run, {}), rest);
        run_size = 0;
      }
      run_size += sizes[k];
      (stays ? rest : run).push_back(std::move(list[k]));
    }
    outline(std::move(run), rest);
    list = std::move(rest);
    return size_of(list);
  }

  Variable* frame() const { return frame_; }
  const std::vector<Function*>& pieces() const { return pieces_; }

 private:
  // A Break, a Return, or a Goto with its label.
  using Exit = std::pair<Kind, int>;

  struct Jumps {
    std::map<int, int> within;  // For each label in a piece, how many jumps to it the piece holds.
    std::vector<Exit> exits;    // The first has the result 1.
  };

  Variable* variable(low::Type type, const std::string& name) {
    return &whole_.variables.emplace_back(Variable{type, name, /*is_mutable=*/true, whole_.variables.size()});
  }

  void when_equal(Variable* number, int64_t wanted, Statement then, Statements& list) {
    Variable* matches = variable(low::Type::Bool, "");
    matches->is_mutable = false;
    list.push_back(
        {Kind::Primitive, {matches}, {Writer::use(number), Writer::integer(wanted)}, ir::Op::Equal});
    list.push_back({.kind = Kind::If, .operands = {Writer::use(matches)}, .body = {std::move(then)}});
  }

  void return_at_exits(Statements& list, bool is_in_loop, Jumps& jumps) {
    for (auto place = list.begin(); place != list.end(); ++place) {
      Statement& at = *place;
      return_at_exits(at.body, is_in_loop || at.kind == Kind::Loop, jumps);
      return_at_exits(at.otherwise, is_in_loop, jumps);
      const bool jumps_within = at.kind == Kind::Goto && jumps.within.contains(at.label);
      if (jumps_within) ++jumps.within[at.label];
      if (at.kind == Kind::Goto) --jumps_to_[at.label];
      const bool leaves = at.kind == Kind::Return || (at.kind == Kind::Break && !is_in_loop) ||
                          (at.kind == Kind::Goto && !jumps_within);
      if (!leaves) continue;
      const Exit exit(at.kind, at.label);
      if (std::ranges::count(jumps.exits, exit) == 0) jumps.exits.push_back(exit);
      const Operand result = Writer::integer(std::ranges::find(jumps.exits, exit) - jumps.exits.begin() + 1);
      const low::Operands returned = std::exchange(at, {Kind::Return, {}, {result}}).operands;
      for (size_t k = 0; k < returned.size(); ++k)
        place = list.insert(place, {Kind::Assign, {returned_[k]}, {returned[k]}}) + 1;
    }
  }

  Function& new_piece() {
    Function& piece = program_.add_function(whole_.name + "_piece", whole_.entry);
    piece.parameters = {whole_.parameters.front(), frame_, variable(low::Type::Int, "start")};
    piece.results = {low::Type::Int};
    piece.may_fuse = whole_.may_fuse;
    piece.heat = whole_.heat;
    return *pieces_.emplace_back(&piece);
  }

  // Appends to `caller` the code that runs the statements as a piece.
  void outline(Statements run, Statements& caller) {
    if (run.empty()) return;
    Jumps jumps;
    for_each_statement(run, [&](const Statement& at) {
      if (at.kind == Kind::Label) jumps.within[at.label] = 0;
    });
    return_at_exits(run, /*is_in_loop=*/false, jumps);

    Function& piece = new_piece();
    Variable* start = variable(low::Type::Int, "start");
    caller.push_back({Kind::Assign, {start}, {Writer::integer(kFromTheTop)}});
    for (const auto& [label, count] : jumps.within) {
      if (jumps_to_[label] == 0) continue;
      when_equal(piece.parameters.back(), label, {.kind = Kind::Goto, .label = label}, piece.body);
      const Statements landing = {{.kind = Kind::Label, .label = label},
                                  {Kind::Assign, {start}, {Writer::integer(label)}}};
      caller.push_back({.kind = Kind::If, .operands = {Writer::boolean(false)}, .body = landing});
    }
    std::ranges::move(run, std::back_inserter(piece.body));
    piece.body.push_back({Kind::Return, {}, {Writer::integer(kRanToTheEnd)}});

    Variable* exit = variable(low::Type::Int, "exit");
    caller.push_back(
        {.kind = Kind::Call,
         .results = {exit},
         .operands = {Writer::use(whole_.parameters.front()), Writer::use(frame_), Writer::use(start)},
         .callee = &piece});
    for (size_t k = 0; k < jumps.exits.size(); ++k)
      when_equal(exit, static_cast<int64_t>(k) + 1, leaving_by(jumps.exits[k]), caller);
  }

  Statement leaving_by(const Exit& exit) {
    Statement leaving{.kind = exit.first, .label = exit.second};
    if (leaving.kind == Kind::Goto) ++jumps_to_[leaving.label];
    if (leaving.kind == Kind::Return)
      std::ranges::transform(returned_, std::back_inserter(leaving.operands), Writer::use);
    return leaving;
  }

  low::Program& program_;
  Function& whole_;
  Variable* frame_ = variable(low::Type::Pointer, "shared");
  std::vector<Variable*> returned_;
  std::map<int, int> jumps_to_;  // By label, from the code that is in no piece yet.
  std::vector<Function*> pieces_;
};

// For each variable, by its number, its word in the frame if several functions mention it.
struct FrameLayout {
  std::vector<std::optional<int64_t>> words;
  int64_t size = 0;
};

FrameLayout lay_out_frame(const Function& whole, const std::vector<Function*>& functions,
                          const Variable* frame) {
  FrameLayout layout{.words = std::vector<std::optional<int64_t>>(whole.variables.size())};
  std::vector<const Function*> homes(whole.variables.size());
  for (const Function* function : functions) {
    const auto mention = [&](const Variable* variable) {
      if (variable == nullptr || variable == frame || variable == whole.parameters.front()) return;
      const Function* home = std::exchange(homes[variable->number], function);
      if (home != nullptr && home != function && !layout.words[variable->number])
        layout.words[variable->number] = layout.size++;
    };
    std::ranges::for_each(function->parameters, mention);
    for_each_statement(function->body, [&](const Statement& at) {
      std::ranges::for_each(at.results, mention);
      std::ranges::for_each(at.operands, mention, &Operand::variable);
    });
  }
  return layout;
}

// Gives a function variables of its own, and loads and stores those in the frame around each mention.
class Separator {
 public:
  Separator(low::Program& program, Function& function, const FrameLayout& layout, Variable* frame)
      : parameters_(std::exchange(function.parameters, {})),
        body_(std::exchange(function.body, {})),
        layout_(layout),
        frame_(frame),
        w(program, function) {}

  void run() {
    own_[parameters_.front()] = w.context.variable;
    for (size_t k = 1; k < parameters_.size(); ++k)
      own_[parameters_[k]] = w.parameter(parameters_[k]->type, parameters_[k]->name).variable;
    if (!own_.contains(frame_)) w.emit({Kind::StackSpace, {own(frame_)}, {Writer::integer(layout_.size)}});
    for (Variable* parameter : parameters_) store_if_shared(parameter, own(parameter));
    w.function.has_labels = false;
    copy(body_);
    w.emit({Kind::Unreachable});
  }

 private:
  Variable* own(const Variable* variable) {
    Variable*& made = own_[variable];
    if (made == nullptr) made = w.variable(variable->type, variable->is_mutable, variable->name);
    return made;
  }

  void store_if_shared(const Variable* variable, Variable* holder) {
    if (const std::optional<int64_t> word = layout_.words[variable->number])
      w.store(Writer::use(holder), Writer::use(own(frame_)), kFrameWords, Writer::integer(*word));
  }

  Operand read(const Variable* variable) {
    const std::optional<int64_t> word = layout_.words[variable->number];
    if (!word) return Writer::use(own(variable));
    return w.load(variable->type, Writer::use(own(frame_)), kFrameWords, Writer::integer(*word));
  }

  void copy(Statements& list) {
    for (Statement& at : list) {
      w.function.has_labels |= at.kind == Kind::Label;
      at.body = w.capture([&] { copy(at.body); });
      at.otherwise = w.capture([&] { copy(at.otherwise); });
      w.place = at.place;
      for (Operand& operand : at.operands) {
        if (operand.variable != nullptr) operand = read(operand.variable);
      }
      const std::vector<Variable*> targets = at.results;
      for (Variable*& result : at.results)
        result = layout_.words[result->number] ? w.variable(result->type) : own(result);
      const std::vector<Variable*> holders = w.emit(std::move(at)).results;
      for (size_t k = 0; k < targets.size(); ++k) store_if_shared(targets[k], holders[k]);
    }
  }

  std::vector<Variable*> parameters_;
  Statements body_;
  const FrameLayout& layout_;
  Variable* frame_;
  Writer w;
  ir::PointerMap<const Variable*, Variable*> own_;
};

}  // namespace

void split_if_long(low::Program& program, Function& function) {
  if (size_of(function.body) <= 2 * kLongestPiece) return;
  Cutter cutter(program, function);
  cutter.cut(function.body);
  std::vector<Function*> functions = cutter.pieces();
  functions.push_back(&function);
  const FrameLayout layout = lay_out_frame(function, functions, cutter.frame());
  // The old variables must outlive the code that mentions them.
  const std::deque<Variable> variables = std::exchange(function.variables, {});
  for (Function* part : functions) Separator(program, *part, layout, cutter.frame()).run();
}

}  // namespace ppc
