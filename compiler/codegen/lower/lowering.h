// Lowers one function of the core IR to the low IR. The methods are grouped by the file that defines them.
#pragma once

#include <optional>
#include <set>

#include "codegen/lower/lower.h"
#include "codegen/lower/writer.h"
#include "ir/walk.h"

namespace ppc {

// What holds for all the functions of one entry.
struct EntryPlan {
  const ir::Module& module;
  EntryKind kind;
  low::Program& program;
  std::map<const ir::Function*, low::Function*> lowered = {};
  std::set<const ir::Function*> resumable = {};
  bool has_prefixes = false;      // Arrays may share their first elements.
  size_t checkpoint_spacing = 1;  // It suspends at one in this many of its observation statements.
};

class Lowering {
 public:
  Lowering(EntryPlan& plan, ir::Function& source)
      : plan_(plan), source_(source), w(plan.program, *plan.lowered.at(&source)) {}
  void run();

 private:
  using Operand = low::Operand;
  using Operands = low::Operands;
  using Instruction = ir::Instruction;

  // A block that is being lowered, for finding what is live across a suspension.
  struct Level {
    ir::PointerMap<ir::Value, size_t> last_use = {};
    size_t position = 0;
    ir::Values defined;
    ir::Values outside;  // What it takes from the code around it.
    bool repeats = false;
  };

  // A sum that a gradient keeps in a local, where loops can vectorise it.
  struct Total {
    low::Access field;
    Operand local;
  };

  struct Resumption {
    int label;
    std::vector<low::Statement> code;
  };

  // values.cpp
  static bool is_fetched(const Instruction& at) { return at.op == ir::Op::Global || at.op == ir::Op::Input; }
  Operand operand(ir::Value value);
  Operands operands(const ir::Values& values);
  void bind(ir::Value value, Operand lowered);
  void bind_results(low::Statement& call, const ir::Values& results);
  Operands declare(const ir::Values& values);
  void assign_all(const Operands& targets, Operands values);
  void instruction(const Instruction& at);
  Operand primitive(const Instruction& at);
  void call_c(const Instruction& at, const ir::Extern& function);

  // control.cpp
  Operands block(const ir::Block& code, ir::Values outside = {}, bool repeats = false);
  [[nodiscard]] ir::Values needed_from_outside(const ir::Block& code) const;
  void branch(ir::IfOp branch);
  void rounds(ir::LoopOp loop, Operand index, const std::function<void()>& round);
  void counted_loop(ir::LoopOp loop);
  void while_loop(ir::LoopOp loop);
  void call(ir::CallOp call);
  void poll();
  std::vector<const ir::Function*> label_tail_group();
  void receive_parameters();
  void leave(const Operands& results);

  // arrays.cpp
  Operand layout(const std::string& fields);
  Operand allocate(Operand length, Operand width, Operand fields);
  Operand allocate(Operand length, const ir::Values& element);
  Operand header(Operand array, low::Access field) { return w.load(low::Type::Int, array, field); }
  Operand word_index(Operand element, size_t width);
  void write_element(Operand array, Operand element, const Operands& words);
  Operand read_element(ir::LoadOp load);
  Operand push(ir::PushOp push);
  Operand unshare(Operand shared);
  bool array_instruction(const Instruction& at);

  // weights.cpp
  void fail_unless(Operand condition, std::optional<ir::FaultId> fault, Operand first = {},
                   Operand second = {});
  void reject();
  bool defer(ir::Value condition);
  void check_index(ir::CheckIndexOp check);
  void require(ir::RequireOp require);
  void score(ir::ScoreOp score);
  Operand is_given(ir::DrawOp draw);
  void draw(ir::DrawOp draw);
  void accumulate(low::Access field, Operand amount);
  void open_totals();
  void close_totals();
  bool weight_instruction(const Instruction& at);

  // suspension.cpp
  ir::Values live_values();
  void suspend(const Instruction& at, const std::function<void(Operand)>& link, Operand condition);
  void checkpoint(const Instruction& at);
  void call_resumable(ir::CallOp call);
  void dispatch(std::vector<low::Statement> body);
  void transfer_out(const Operands& values);
  Operand transfer_in(ir::Value value, size_t slot);

  EntryPlan& plan_;
  ir::Function& source_;
  low::Writer w;
  bool resumable_ = plan_.resumable.contains(&source_);
  Operand globals_;
  Operand frame_;
  Operand cursor_;
  ir::PointerMap<ir::Value, Operand> values_;
  std::vector<Level> levels_;
  std::map<const ir::Function*, int> tail_labels_;
  std::vector<Resumption> resumptions_;
  std::vector<Total> totals_;
  std::optional<Operand> deferred_;        // Whether all checks in this loop have held so far.
  std::map<ir::Value, Operand> products_;  // By the carried sum that their logs belong to.
  size_t checkpoints_ = 0;
};

}  // namespace ppc
