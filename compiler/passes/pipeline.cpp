#include "passes/pipeline.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "passes/data/unread_globals.h"
#include "passes/entries/target_signs.h"

namespace ppc {

using namespace ir;

namespace {

bool holds_loop(const Instruction& at) { return is_loop(at) && any_instruction(LoopOp(at).body(), is_loop); }

class Pipeline {
 public:
  Pipeline(const Subject& subject, const PassRunner& runner) : subject_(subject), runner_(runner) {}

  void run(std::string_view name) {
    const Pass* pass = find_pass(name);
    if (pass == nullptr) throw std::logic_error("there is no pass named " + std::string(name));
    if (pass->is_only_for_loops && !has_loops()) return;
    runner_(*pass, subject_);
    subject_.module.collect_garbage({subject_.entry});
  }

  void run(std::initializer_list<std::string_view> names) {
    for (const std::string_view name : names) run(name);
  }

  void tidy() { run({"simplify", "remove-dead-code"}); }
  // For an entry that the exact one backs up, and before checks are hoisted.
  void tidy_without_checks() { run({"simplify", "remove-dead-checks"}); }

  void exact() {
    run({"specialise", "lower-distributions"});
    if (has_target()) run("add-target");
    run("store-result");
    optimise();
    run("inline-recursion");
    finish();
  }

  void gradient() {
    const bool is_fast = subject_.kind.care == Care::Fast;
    if (!has_target()) run({"drop-result", "remove-predictions"});
    run({"specialise", "unconstrain"});
    const bool sums = subject_.kind.entry == Entry::Gradient && any_reachable(subject_.entry, is_draw);
    if (!sums && has_target()) run("add-target");
    run("drop-result");
    if (sums) tidy_without_checks();
    if (any_reachable(subject_.entry, is_draw)) tidy_without_checks();
    run({"sum-out", "lower-distributions"});
    tidy_without_checks();
    optimise();
    if (is_fast && has_nested_loops()) run({"assume-rounds", "remove-dead-code"});
    make_arrays_dense();
    run("number-coordinates");
    if (is_fast) shape_for_vectors();
    run({"remove-dead-code", "lower-matrix-rows"});
    run({"pool-constants", "count-references", "differentiate"});
    if (is_fast) run({"flatten-branches", "factor-sums"});
    run("remove-dead-code");
    if (is_fast) run("chunk-loops");
    run("mark-tail-calls");
  }

  void report() {
    run({"specialise", "unconstrain", "store-result"});
    tidy();
    run({"sum-out", "drop-weights", "lower-distributions"});
    tidy_without_checks();
    optimise();
    finish();
  }

  void prepare() {
    run({"specialise", "lower-distributions"});
    tidy();
    run({"fuse-arrays", "inline-recursion"});
    lay_out_arrays();
    run({"count-references", "mark-tail-calls"});
  }

 private:
  [[nodiscard]] bool has_target() const { return subject_.result != nullptr; }
  [[nodiscard]] bool has_loops() const { return any_reachable(subject_.entry, is_loop); }

  [[nodiscard]] bool has_nested_loops() const { return any_instruction(*subject_.entry->body, holds_loop); }

  void optimise() {
    if (has_loops()) run({"precompute-entry", "fuse-arrays", "simplify"});
    run(subject_.kind.is_unconstrained() ? "remove-dead-checks" : "remove-dead-code");
    run("fuse-arrays");
    if (subject_.kind.is_fast_gradient()) run({"sink", "assume-support"});
    run({"hoist-invariants", "precompute-entry"});
    if (has_loops()) run("simplify");
    run("remove-dead-code");
  }

  void shape_for_vectors() {
    if (!has_loops()) return;
    if (has_nested_loops()) run({"hoist-invariants", "simplify"});
    run({"score-in-loops", "dissolve-literals"});
    run({"drop-implied-checks", "assume-plain", "cancel-terms", "remove-dead-code"});
    run({"check-data-early", "tabulate-counts", "tabulate-data", "remove-dead-code"});
    run({"batch-rows", "remove-dead-code", "split-scalar-work", "split-loops"});
  }

  void make_arrays_dense() {
    run("make-arrays-dense");
    if (reaches(subject_.entry, Op::SplitRows)) tidy();
  }

  void lay_out_arrays() {
    make_arrays_dense();
    run("lower-matrix-rows");
  }

  void finish() {
    lay_out_arrays();
    run({"pool-constants", "count-references", "mark-tail-calls"});
  }

  Subject subject_;
  const PassRunner& runner_;
};

// Makes the entries of one form of the model, `prepare` aside, from the module's sites as they stand.
class FormMaker {
 public:
  // Without a `result`, the entries have no target for `expect`.
  FormMaker(Module& module, Function* model, const ppc::Type* result, const PassRunner& runner,
            const EntrySink& sink)
      : module_(module), model_(model), result_(result), runner_(runner), sink_(sink) {}

  Entries make(const Structure& structure) {
    entries_.structure = structure;
    entries_.sites = module_.sites;
    // The back end takes longest over the fast gradients, so it gets them first.
    for (const bool is_fast_gradient : {true, false}) {
      for (size_t k = 0; k < kEntryPoints.size(); ++k) {
        const EntryPoint& point = kEntryPoints[k];
        if (point.kind.is_fast_gradient() == is_fast_gradient && applies(point))
          entries_.numbers[k] = make_entry(point);
      }
    }
    // A gradient is of no use without its report, and a fast one none without its careful one.
    for (size_t k = 0; k < kEntryPoints.size(); ++k) {
      if (entries_.obstacles.contains(blamed(kEntryPoints[k]))) entries_.numbers[k].reset();
    }
    return std::move(entries_);
  }

 private:
  static Entry blamed(const EntryPoint& point) {
    return point.kind.entry == Entry::Report ? Entry::Gradient : point.kind.entry;
  }

  [[nodiscard]] bool applies(const EntryPoint& point) const {
    if (point.kind.entry == Entry::Prepare || entries_.obstacles.contains(blamed(point))) return false;
    if (point.skips_predictions) return std::ranges::any_of(module_.sites, &Site::predicted);
    if (point.kind.entry == Entry::Resume) return !entries_.structure.checkpoints.empty();
    const auto is_marked = [](const Site& site) { return site.role != Role::Ordinary; };
    return point.kind.entry != Entry::StochasticGradient || std::ranges::any_of(module_.sites, is_marked);
  }

  std::optional<size_t> make_entry(const EntryPoint& point) {
    Function* entry = clone_program(module_, model_, point.name);
    Pipeline pipeline({module_, entry, point.kind, result_}, runner_);
    try {
      if (point.skips_predictions) pipeline.run({"drop-result", "remove-predictions"});
      if (point.kind.is_gradient()) {
        pipeline.gradient();
      } else if (point.kind.entry == Entry::Report) {
        pipeline.report();
      } else {
        pipeline.exact();
      }
    } catch (const Obstacle& obstacle) {
      entries_.obstacles.emplace(blamed(point), obstacle);
      return std::nullopt;
    }
    return sink_(entry, point.kind);
  }

  Module& module_;
  Function* model_;
  const ppc::Type* result_;
  const PassRunner& runner_;
  const EntrySink& sink_;
  Entries entries_;
};

}  // namespace

Structure analyse(Module& module, const PassRunner& run, Diagnostics& diagnostics) {
  // Constants and the model share functions, which from here on each rewrites in its own way.
  module.prepare = clone_program(module, module.prepare, "prepare");
  Structure structure;
  Pipeline model(
      {.module = module, .entry = module.model, .diagnostics = &diagnostics, .structure = &structure}, run);
  model.tidy();
  model.tidy();
  model.run("classify");
  return structure;
}

std::vector<Entries> make_forms(Module& module, const ppc::Type* result, const Structure& structure,
                                const PassRunner& run, const EntrySink& sink) {
  GlobalSlots read;
  const EntrySink hand_over = [&](Function* entry, EntryKind kind) {
    note_read_globals(entry, read);
    return sink(entry, kind);
  };
  Pipeline model({module, module.model}, run);
  Pipeline prepare({module, module.prepare, {Entry::Prepare}}, run);
  prepare.run("find-switches");
  model.run({"expand-joint-draws", "find-switches", "precompute-model", "fuse-arrays"});
  model.tidy();

  std::vector<Entries> forms = {FormMaker(module, module.model, result, run, hand_over).make(structure)};
  forms.front().target_signs = target_signs(*module.model, result);
  model.run("set-predictions-apart");
  if (std::ranges::any_of(module.sites, &Site::predicted))
    forms.insert(forms.begin(),
                 FormMaker(module, module.model, /*result=*/nullptr, run, hand_over).make(structure));

  drop_unread_globals(module, std::move(read));
  prepare.prepare();
  const size_t number = sink(module.prepare, {Entry::Prepare});
  for (Entries& form : forms) form.numbers[static_cast<size_t>(Entry::Prepare)] = number;
  return forms;
}

}  // namespace ppc
