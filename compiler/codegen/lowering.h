// Core IR to low IR. The methods are grouped by the file that defines them.
#pragma once

#include <optional>
#include <set>

#include "codegen/lower.h"
#include "codegen/writer.h"
#include "ir/walk.h"

namespace ppc {

// What holds for all the functions of one entry.
struct EntryPlan {
  const ir::Module& module;
  Entry entry;
  Care care;
  low::Program& program;
  std::map<const ir::Function*, low::Function*> lowered = {};
  std::set<const ir::Function*> resumable = {};
  bool has_prefixes = false;  // Arrays may share their first elements.
  size_t checkpoint_spacing = 1;

  [[nodiscard]] bool speculates() const {
    return entry == Entry::Gradient || entry == Entry::StochasticGradient;
  }
  [[nodiscard]] bool is_fast_gradient() const { return speculates() && care == Care::Fast; }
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
    std::unordered_map<ir::Value, size_t> last_use;
    size_t position = 0;
    ir::Values defined;
    ir::Values pinned;
    bool repeats = false;
  };

  // lower.cpp
  Operand operand(ir::Value value);
  Operands operands(const ir::Values& values);
  void bind(ir::Value value, Operand lowered);
  Operands declare(const ir::Values& values);
  void assign_all(const Operands& targets, Operands values);
  Operands block(const ir::Block& code, ir::Values pinned = {}, bool repeats = false);
  void instruction(const Instruction& at);
  Operand primitive(const Instruction& at);
  void branch(const Instruction& at);
  void rounds(const Instruction& loop, Operand index, const std::function<void()>& round);
  void counted_loop(const Instruction& at);
  void while_loop(const Instruction& at);
  void call(const Instruction& at);
  void call_extern(const Instruction& at);
  void poll(int place);
  void function_body(const ir::Function& function);
  void leave(const Operands& results);

  // lower_arrays.cpp
  Operand layout(const std::string& fields);
  Operand allocate(Operand length, const ir::Values& element, int place);
  Operand word_index(Operand element, size_t stride);
  void write_element(Operand array, Operand element, const Operands& words);
  Operand read_element(const Instruction& at);
  void array_instruction(const Instruction& at);

  // lower_weights.cpp
  void fail_unless(Operand condition, int64_t fault, Operand first, Operand second);
  void check(const Instruction& at);
  void require(const Instruction& at);
  void score(const Instruction& at);
  void draw(const Instruction& at);
  void accumulate(low::Access field, Operand amount);
  void open_totals();
  void close_totals();
  void weight_instruction(const Instruction& at);

  // lower_suspension.cpp
  ir::Values live_values();
  void suspend(const Instruction& at, const std::function<void(Operand)>& link, Operand condition);
  void checkpoint(const Instruction& at);
  void call_resumable(const Instruction& at);
  void dispatch(std::vector<low::Statement> body);
  void transfer_out(const Operands& values);
  Operand transfer_in(ir::Value value, size_t slot);

  EntryPlan& plan_;
  ir::Function& source_;
  low::Writer w;
  bool resumable_ = plan_.resumable.contains(&source_);
  Operand globals_;
  Operand frame_;
  std::unordered_map<ir::Value, Operand> values_;
  std::vector<Level> levels_;
  std::map<const ir::Function*, int> tail_labels_;
  std::vector<std::pair<int, std::vector<low::Statement>>> resumptions_;
  std::vector<std::pair<low::Access, Operand>> totals_;
  std::optional<Operand> deferred_;        // Whether all checks in this loop have held so far.
  std::map<ir::Value, Operand> products_;  // By the carried sum that their logs belong to.
  Operand cursor_;
  size_t checkpoints_ = 0;
};

inline low::Type lowered_type(ir::Type type) {
  return type >= ir::Type::Array ? low::Type::Pointer : static_cast<low::Type>(type);
}

}  // namespace ppc
