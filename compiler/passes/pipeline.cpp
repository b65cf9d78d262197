#include "passes/pipeline.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/assume_support.h"
#include "passes/chunk_loops.h"
#include "passes/dead_code.h"
#include "passes/differentiate.h"
#include "passes/factor_sums.h"
#include "passes/fuse.h"
#include "passes/hoist.h"
#include "passes/implied_checks.h"
#include "passes/inline_recursion.h"
#include "passes/loop_state.h"
#include "passes/precompute.h"
#include "passes/reference_counts.h"
#include "passes/simplify.h"
#include "passes/split_loops.h"
#include "passes/sum_out.h"
#include "passes/tail_calls.h"
#include "passes/target.h"

namespace ppc {
namespace {

constexpr std::array<const char*, kEntryCount> kEntryNames = {
    "prepare", "run", "resume", "gradient", "stochastic_gradient", "report"};

class Pipeline {
 public:
  Pipeline(ir::Module& module, ir::Function* function, const PassRunner& run)
      : module_(module), function_(function), run_(run) {}

  template <class Pass, class... Options>
  void pass(const char* name, Pass apply, Options... options) {
    run_(name, function_, [&] { apply(module_, function_, options...); });
  }

  // Each pass copies the code, which long programs without loops are better spared.
  template <class Pass, class... Options>
  void loop_pass(const char* name, Pass apply, Options... options) {
    if (has(ir::Op::For) || has(ir::Op::Build) || has(ir::Op::While)) pass(name, apply, options...);
  }

  void tidy(Checks checks = Checks::Keep) {
    pass("simplify", simplify);
    pass("remove dead code", remove_dead_code, checks);
  }

  void exact(Entry entry, const Type* result) {
    pass("specialise", specialise, entry);
    pass("add target", add_target, result, false);
    pass("store result", store_result);
    optimise(Checks::Keep, false);
    if (has(ir::Op::Call)) pass("inline recursion", inline_recursion);
    finish(false);
  }

  void gradient(Entry entry, const Type* result) {
    pass("specialise", specialise, entry);
    const bool sums = entry == Entry::Gradient && has(ir::Op::Draw);
    if (!sums) pass("add target", add_target, result, true);
    function_->body->yields.clear();
    tidy(Checks::DropWithUnusedCode);
    if (sums) tidy(Checks::DropWithUnusedCode);
    pass("sum out", sum_out, entry);
    if (sums) tidy(Checks::DropWithUnusedCode);
    optimise(Checks::DropWithUnusedCode, true);
    loop_pass("number coordinates", number_coordinates);
    pass("drop implied checks", drop_implied_checks);
    loop_pass("tabulate data", tabulate_data);
    loop_pass("split loops", split_loops);
    pass("remove dead code", remove_dead_code, Checks::Keep);
    if (has(ir::Op::MakeArray)) pass("pool constants", pool_constants);
    pass("count references", count_references, true);
    pass("differentiate", differentiate);
    loop_pass("factor sums", factor_sums);
    pass("remove dead code", remove_dead_code, Checks::Keep);
    pass("chunk loops", chunk_loops);
    mark_tail_calls(function_);
  }

  void report() {
    pass("specialise", specialise, Entry::Report);
    pass("store result", store_result);
    tidy();
    pass("sum out", sum_out, Entry::Report);
    pass("drop weights", drop_weights);
    tidy(Checks::DropWithUnusedCode);
    optimise(Checks::DropWithUnusedCode, false);
    finish(true);
  }

  void prepare() {
    pass("specialise", specialise, Entry::Prepare);
    tidy();
    pass("fuse arrays", fuse_arrays, false);
    if (has(ir::Op::Call)) pass("inline recursion", inline_recursion);
    pass("count references", count_references, false);
    mark_tail_calls(function_);
  }

 private:
  [[nodiscard]] bool has(ir::Op op) const {
    return std::ranges::any_of(ir::reachable_functions(function_),
                               [&](const ir::Function* f) { return contains(*f->body, op); });
  }

  void optimise(Checks checks, bool speculative) {
    loop_pass("precompute data", precompute_data);
    loop_pass("fuse arrays", fuse_arrays, false);
    loop_pass("simplify", simplify);
    pass("remove dead code", remove_dead_code, checks);
    loop_pass("fuse arrays", fuse_arrays, false);
    if (speculative) pass("sink", sink_into_last_branch);
    if (speculative) loop_pass("assume support", assume_support);
    loop_pass("hoist invariants", hoist_invariants, speculative);
    pass("precompute data", precompute_data);
    loop_pass("simplify", simplify);
    pass("remove dead code", remove_dead_code, Checks::Keep);
  }

  void finish(bool in_arena) {
    if (has(ir::Op::MakeArray)) pass("pool constants", pool_constants);
    pass("count references", count_references, in_arena);
    mark_tail_calls(function_);
  }

  ir::Module& module_;
  ir::Function* function_;
  const PassRunner& run_;
};

// Entries hand over much that later passes find no use for.
void drop_unread_globals(const Entries& entries, ir::Function& prepare) {
  std::unordered_set<int64_t> read;
  for (ir::Function* entry : entries.functions) {
    for (const ir::Function* function :
         entry != nullptr ? ir::reachable_functions(entry) : std::vector<ir::Function*>{}) {
      ir::for_each_instruction(*function->body, [&](const ir::Instruction& at) {
        if (at.op == ir::Op::Global) read.insert(at.index);
      });
    }
  }
  std::erase_if(prepare.body->body, [&](const ir::Instruction* at) {
    return at->op == ir::Op::SetGlobal && !read.contains(at->index);
  });
}

}  // namespace

Structure analyse(ir::Module& module, const PassRunner& run, Diagnostics& diagnostics) {
  // Constants and the model share functions, which from here on each rewrites in its own way.
  module.prepare = ir::clone_program(module, module.prepare, "prepare");
  Pipeline model(module, module.model, run);
  model.tidy();
  model.tidy();
  Structure structure;
  run("classify", module.model, [&] { structure = classify(module, diagnostics); });
  return structure;
}

Entries make_entries(ir::Module& module, const Type* result, Structure structure, const PassRunner& run) {
  Entries entries{.obstacles = {}, .structure = std::move(structure), .target_signs = {}};
  Pipeline model(module, module.model, run);
  model.pass("precompute data", precompute_data);
  model.pass("fuse arrays", fuse_arrays, false);
  model.tidy();
  entries.target_signs = target_signs(*module.model, result);
  const auto make = [&](Entry entry, const std::function<void(Pipeline&)>& passes) {
    ir::Function* function =
        ir::clone_program(module, module.model, kEntryNames.at(static_cast<size_t>(entry)));
    Pipeline pipeline(module, function, run);
    try {
      passes(pipeline);
      entries.functions.at(static_cast<size_t>(entry)) = function;
    } catch (const Obstacle& obstacle) {
      entries.obstacles.emplace(entry == Entry::Report ? Entry::Gradient : entry, obstacle);
    }
  };
  make(Entry::Run, [&](Pipeline& p) { p.exact(Entry::Run, result); });
  if (!entries.structure.checkpoints.empty())
    make(Entry::Resume, [&](Pipeline& p) { p.exact(Entry::Resume, result); });
  make(Entry::Gradient, [&](Pipeline& p) { p.gradient(Entry::Gradient, result); });
  if (!entries.obstacles.contains(Entry::Gradient)) make(Entry::Report, [&](Pipeline& p) { p.report(); });
  if (entries.obstacles.contains(Entry::Gradient))
    entries.functions[static_cast<size_t>(Entry::Gradient)] = nullptr;
  if (std::ranges::count(module.sites, ir::Role::Ordinary, &ir::Site::role) < std::ssize(module.sites)) {
    make(Entry::StochasticGradient, [&](Pipeline& p) { p.gradient(Entry::StochasticGradient, result); });
  }
  entries.functions[static_cast<size_t>(Entry::Prepare)] = module.prepare;
  drop_unread_globals(entries, *module.prepare);
  Pipeline(module, module.prepare, run).prepare();
  return entries;
}

}  // namespace ppc
