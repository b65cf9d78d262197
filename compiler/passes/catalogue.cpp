#include "passes/catalogue.h"

#include <algorithm>
#include <span>

#include "passes/batching/assume_rounds.h"
#include "passes/batching/batch_rows.h"
#include "passes/data/check_data.h"
#include "passes/data/pool_constants.h"
#include "passes/data/precompute.h"
#include "passes/data/tabulate.h"
#include "passes/data/tabulate_counts.h"
#include "passes/distributions/lower_distributions.h"
#include "passes/distributions/predictions.h"
#include "passes/distributions/unconstrain.h"
#include "passes/entries/drop_weights.h"
#include "passes/entries/find_switches.h"
#include "passes/entries/results.h"
#include "passes/entries/specialise.h"
#include "passes/entries/target.h"
#include "passes/gradient/assume_plain.h"
#include "passes/gradient/assume_support.h"
#include "passes/gradient/chunk_loops.h"
#include "passes/gradient/differentiate.h"
#include "passes/gradient/factor_sums.h"
#include "passes/gradient/implied_checks.h"
#include "passes/gradient/number_coordinates.h"
#include "passes/gradient/split_loops.h"
#include "passes/memory/dense_arrays.h"
#include "passes/memory/reference_counts.h"
#include "passes/optimise/dead_code.h"
#include "passes/optimise/fuse.h"
#include "passes/optimise/hoist.h"
#include "passes/optimise/inline_recursion.h"
#include "passes/optimise/simplify.h"
#include "passes/optimise/sink.h"
#include "passes/optimise/tail_calls.h"
#include "passes/summation/sum_out.h"
#include "passes/vectorise/cancel_terms.h"
#include "passes/vectorise/dissolve_literals.h"
#include "passes/vectorise/flatten_branches.h"
#include "passes/vectorise/score_in_loops.h"
#include "passes/vectorise/split_scalar_work.h"

namespace ppc {

using namespace ir;

namespace {

template <void (*kRun)(Module&, Function*)>
void plain(const Subject& s) {
  kRun(s.module, s.entry);
}

template <void (*kRun)(Module&, Function*, EntryKind)>
void by_kind(const Subject& s) {
  kRun(s.module, s.entry, s.kind);
}

template <auto kRun, auto kOption>
void with(const Subject& s) {
  kRun(s.module, s.entry, kOption);
}

constexpr bool kOnlyForLoops = true;

constexpr auto kPasses = std::to_array<Pass>({
    {"simplify", plain<simplify>},
    {"remove-dead-code", with<remove_dead_code, Checks::Keep>},
    {"remove-dead-checks", with<remove_dead_code, Checks::DropWithUnusedCode>},
    {"fuse-arrays", with<fuse_arrays, Fusion::Plain>, kOnlyForLoops},
    {"hoist-invariants", by_kind<hoist_invariants>, kOnlyForLoops},
    {"sink", plain<sink_into_last_branch>},
    {"inline-recursion", plain<inline_recursion>},
    {"mark-tail-calls", plain<mark_tail_calls>},

    {"classify", [](const Subject& s) { *s.structure = classify(s.module, *s.diagnostics); }},
    {"set-predictions-apart", plain<set_predictions_apart>},
    {"remove-predictions", plain<remove_predictions>},
    {"expand-joint-draws", plain<expand_joint_draws>},
    {"unconstrain", by_kind<unconstrain>},
    {"sum-out", by_kind<sum_out>},
    {"lower-distributions", by_kind<lower_distributions>},

    {"find-switches", plain<find_switches>},
    {"specialise", by_kind<specialise>},
    {"add-target", [](const Subject& s) { add_target(s.module, s.entry, s.result, s.kind); }},
    {"store-result", plain<store_result>},
    {"drop-result", plain<drop_result>},
    {"drop-weights", plain<drop_weights>},

    {"precompute-model", with<precompute_data, Work::OfModel>},
    {"precompute-entry", with<precompute_data, Work::OfEntry>},
    {"check-data-early", plain<check_data_early>, kOnlyForLoops},
    {"tabulate-counts", plain<tabulate_counts>, kOnlyForLoops},
    {"tabulate-data", plain<tabulate_data>, kOnlyForLoops},
    {"pool-constants", plain<pool_constants>},

    {"assume-support", plain<assume_support>, kOnlyForLoops},
    {"number-coordinates", plain<number_coordinates>, kOnlyForLoops},
    {"drop-implied-checks", plain<drop_implied_checks>},
    {"assume-plain", plain<assume_plain>, kOnlyForLoops},
    {"assume-rounds", plain<assume_rounds>, kOnlyForLoops},
    {"batch-rows", plain<batch_rows>, kOnlyForLoops},
    {"split-loops", plain<split_loops>, kOnlyForLoops},
    {"differentiate", [](const Subject& s) { differentiate(s.module, s.entry, s.kind.care); }},
    {"factor-sums", plain<factor_sums>, kOnlyForLoops},
    {"chunk-loops", plain<chunk_loops>},

    {"cancel-terms", plain<cancel_terms>, kOnlyForLoops},
    {"dissolve-literals", plain<dissolve_literals>, kOnlyForLoops},
    {"score-in-loops", plain<score_in_loops>, kOnlyForLoops},
    {"split-scalar-work", plain<split_scalar_work>, kOnlyForLoops},
    {"flatten-branches", plain<flatten_branches>, kOnlyForLoops},

    {"make-arrays-dense", plain<make_arrays_dense>, kOnlyForLoops},
    {"lower-matrix-rows", plain<lower_matrix_rows>},
    {"count-references", by_kind<count_references>},
});

}  // namespace

std::span<const Pass> all_passes() { return kPasses; }

const Pass* find_pass(std::string_view name) {
  const auto* found = std::ranges::find(kPasses, name, &Pass::name);
  return found == kPasses.end() ? nullptr : found;
}

}  // namespace ppc
