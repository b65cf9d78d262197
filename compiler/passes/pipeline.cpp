#include "passes/pipeline.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/assume_plain.h"
#include "passes/assume_support.h"
#include "passes/chunk_loops.h"
#include "passes/dead_code.h"
#include "passes/differentiate.h"
#include "passes/factor_sums.h"
#include "passes/find_switches.h"
#include "passes/fuse.h"
#include "passes/hoist.h"
#include "passes/implied_checks.h"
#include "passes/inline_recursion.h"
#include "passes/loop_state.h"
#include "passes/precompute.h"
#include "passes/predictions.h"
#include "passes/reference_counts.h"
#include "passes/simplify.h"
#include "passes/split_loops.h"
#include "passes/sum_out.h"
#include "passes/tail_calls.h"
#include "passes/target.h"

namespace ppc {
namespace {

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

  void keep_only_weights() {
    function_->body->yields.clear();
    pass("remove predictions", remove_predictions);
  }

  // Here and below, a null `result` makes an entry without the target of `expect`.
  void exact(Entry entry, const Type* result) {
    pass("specialise", specialise, entry, Care::Fast);
    if (result != nullptr) pass("add target", add_target, result, false);
    pass("store result", store_result);
    optimise(Checks::Keep, false);
    if (has(ir::Op::Call)) pass("inline recursion", inline_recursion);
    finish(false);
  }

  void gradient(Entry entry, Care care, const Type* result) {
    if (result == nullptr) keep_only_weights();
    pass("specialise", specialise, entry, care);
    const bool sums = entry == Entry::Gradient && has(ir::Op::Draw);
    if (!sums && result != nullptr) pass("add target", add_target, result, true);
    function_->body->yields.clear();
    tidy(Checks::DropWithUnusedCode);
    if (sums) tidy(Checks::DropWithUnusedCode);
    pass("sum out", sum_out, entry);
    if (sums) tidy(Checks::DropWithUnusedCode);
    optimise(Checks::DropWithUnusedCode, care == Care::Fast);
    loop_pass("number coordinates", number_coordinates);
    if (care == Care::Fast) {
      pass("drop implied checks", drop_implied_checks);
      loop_pass("tabulate data", tabulate_data);
      loop_pass("assume plain", assume_plain);
      loop_pass("split loops", split_loops);
    }
    pass("remove dead code", remove_dead_code, Checks::Keep);
    if (has(ir::Op::MakeArray)) pass("pool constants", pool_constants);
    pass("count references", count_references, true);
    pass("differentiate", differentiate, care);
    if (care == Care::Fast) loop_pass("factor sums", factor_sums);
    pass("remove dead code", remove_dead_code, Checks::Keep);
    if (care == Care::Fast) pass("chunk loops", chunk_loops);
    mark_tail_calls(function_);
  }

  void report() {
    pass("specialise", specialise, Entry::Report, Care::Fast);
    pass("store result", store_result);
    tidy();
    pass("sum out", sum_out, Entry::Report);
    pass("drop weights", drop_weights);
    tidy(Checks::DropWithUnusedCode);
    optimise(Checks::DropWithUnusedCode, false);
    finish(true);
  }

  void prepare() {
    pass("specialise", specialise, Entry::Prepare, Care::Fast);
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

// Makes the entries of one form of the model, `prepare` aside, from the module's sites as they stand.
class FormMaker {
 public:
  FormMaker(ir::Module& module, ir::Function* model, const Type* target, const PassRunner& run)
      : module_(module), model_(model), target_(target), run_(run) {}

  Entries make(const Structure& structure) {
    entries_.structure = structure;
    entries_.sites = module_.sites;
    for (size_t k = 0; k < kEntryPoints.size(); ++k) {
      if (applies(kEntryPoints[k])) entries_.functions[k] = make_entry(kEntryPoints[k]);
    }
    // A gradient is of no use without its report, and a fast one none without its careful one.
    for (size_t k = 0; k < kEntryPoints.size(); ++k) {
      if (entries_.obstacles.contains(blamed(kEntryPoints[k].entry))) entries_.functions[k] = nullptr;
    }
    return std::move(entries_);
  }

 private:
  static Entry blamed(Entry entry) { return entry == Entry::Report ? Entry::Gradient : entry; }

  [[nodiscard]] bool applies(const EntryPoint& point) const {
    if (point.entry == Entry::Prepare || entries_.obstacles.contains(blamed(point.entry))) return false;
    if (point.skips_predictions) return std::ranges::any_of(module_.sites, &ir::Site::predicted);
    if (point.entry == Entry::Resume) return !entries_.structure.checkpoints.empty();
    const auto is_marked = [](const ir::Site& site) { return site.role != ir::Role::Ordinary; };
    return point.entry != Entry::StochasticGradient || std::ranges::any_of(module_.sites, is_marked);
  }

  ir::Function* make_entry(const EntryPoint& point) {
    ir::Function* function = ir::clone_program(module_, model_, point.name);
    Pipeline pipeline(module_, function, run_);
    try {
      if (point.skips_predictions) pipeline.keep_only_weights();
      if (point.entry == Entry::Run || point.entry == Entry::Resume) {
        pipeline.exact(point.entry, target_);
      } else if (point.entry == Entry::Report) {
        pipeline.report();
      } else {
        pipeline.gradient(point.entry, point.care, target_);
      }
    } catch (const Obstacle& obstacle) {
      entries_.obstacles.emplace(blamed(point.entry), obstacle);
    }
    return function;
  }

  ir::Module& module_;
  ir::Function* model_;
  const Type* target_;
  const PassRunner& run_;
  Entries entries_;
};

// Entries hand over much that later passes find no use for.
void drop_unread_globals(const std::vector<Entries>& forms, ir::Function& prepare) {
  std::unordered_set<int64_t> read;
  const auto note_reads = [&](ir::Function* entry) {
    for (const ir::Function* function : ir::reachable_functions(entry)) {
      ir::for_each_instruction(*function->body, [&](const ir::Instruction& at) {
        if (at.op == ir::Op::Global) read.insert(at.index);
      });
    }
  };
  for (const Entries& form : forms) {
    for (ir::Function* entry : form.functions) {
      if (entry != nullptr) note_reads(entry);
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

std::vector<Entries> make_forms(ir::Module& module, const Type* result, const Structure& structure,
                                const PassRunner& run) {
  std::vector<bool> is_prediction;
  run("find predictions", module.model, [&] { is_prediction = find_predictions(module, module.model); });
  Pipeline model(module, module.model, run);
  Pipeline(module, module.prepare, run).pass("find switches", find_switches);
  model.pass("find switches", find_switches);
  model.pass("precompute data", precompute_data);
  model.pass("fuse arrays", fuse_arrays, false);
  model.tidy();

  std::vector<Entries> forms = {FormMaker(module, module.model, result, run).make(structure)};
  forms.front().target_signs = target_signs(*module.model, result);
  if (std::ranges::count(is_prediction, true) > 0) {
    model.pass("set predictions apart", set_predictions_apart, is_prediction);
    forms.insert(forms.begin(), FormMaker(module, module.model, nullptr, run).make(structure));
  }

  for (Entries& form : forms) form.functions[static_cast<size_t>(Entry::Prepare)] = module.prepare;
  drop_unread_globals(forms, *module.prepare);
  Pipeline(module, module.prepare, run).prepare();
  return forms;
}

}  // namespace ppc
