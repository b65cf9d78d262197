#include "passes/batching/row_plan.h"

#include <algorithm>

#include "passes/analysis/real_checks.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kFewestRows = 8;

bool all_scalar(const Values& values) {
  return std::ranges::all_of(values, [](Value value) { return value->type.is_scalar(); });
}

bool may_guard_a_read(const Instruction& at) {
  const auto check = as<CheckOp>(at);
  return at.op == Op::CheckIndex || (check && !compares_reals(check->condition()));
}

// Then a table of its terms is about as large as the data that it comes from.
bool reads_matrix_of_data(const RowData& data, ForOp loop) {
  return std::ranges::any_of(loop.body().body, [&](const Instruction* at) {
    const auto load = as<LoadOp>(*at);
    return load && data.is_known(at->result()) && data.indices(at->result()).size() == 2 &&
           !data.indices(load->array()).empty();
  });
}

}  // namespace

std::optional<RowPlan> RowPlan::make(const Module& module, const RowData& data, LoopOp loop) {
  if (!data.can_repeat(loop) || loop.count()->most < kFewestRows) return {};
  if (loop.builds() && (loop.element().size() != 1 || !all_scalar(loop.element()))) return {};
  for (const InnerLoops inner_loops : {InnerLoops::Interchange, InnerLoops::Keep}) {
    if (inner_loops == InnerLoops::Interchange && loop.carried_count() > 0) continue;
    RowPlan plan(module, data, loop, inner_loops);
    if (plan.is_possible_ && plan.is_worthwhile()) return plan;
  }
  return {};
}

// The rows are taken to be many where each is an observation, or is a row of a design matrix. Elsewhere the
// data decide.
bool RowPlan::is_worthwhile() {
  if (has_design_matrix_) return true;
  if (loop_.carried_count() > 0) return false;
  const bool has_inner_loops = !inner_counts_.empty();
  if (std::ranges::count(loop_.body().body, Op::Score, &Instruction::op) > 0)
    return has_inner_loops || !indexed_reads_.empty();
  if (!has_inner_loops || (products_.empty() && !contains(loop_.body(), Op::Score))) return false;
  rival_counts_ = inner_counts_;
  return std::ranges::all_of(rival_counts_, [&](Value count) { return is_outside(count); });
}

RowPlan::RowPlan(const Module& module, const RowData& data, LoopOp loop, InnerLoops inner_loops)
    : data_(data),
      effects_(module),
      loop_(loop),
      inner_loops_(inner_loops),
      outside_(free_values(loop.body())) {
  varying_.insert(loop.body().parameters.begin(), loop.body().parameters.end());
  at_hand_ = varying_;
  plan(loop.body());
  use(loop.body().yields);
}

const Product* RowPlan::product(const Instruction& at) const {
  const auto found = products_.find(&at);
  return found == products_.end() ? nullptr : &found->second;
}

const RowRead* RowPlan::row_read(const Instruction& at) const {
  const auto found = row_reads_.find(&at);
  return found == row_reads_.end() ? nullptr : &found->second;
}

Value RowPlan::stride_in_product(const RowRead& read) const {
  if (!is(read.source, Op::MatrixProduct) || !is(left(read.source), Op::Global) ||
      !is(read.position, Op::IntMul))
    return nullptr;
  const Value first = left(read.position);
  const Value second = right(read.position);
  if (first == loop_.index() && is_outside(second)) return second;
  return second == loop_.index() && is_outside(first) ? first : nullptr;
}

bool RowPlan::is_outside(Value value) const {
  return value->is_constant || std::ranges::count(outside_, value) > 0;
}

bool RowPlan::has_indices(Value value, const Values& indices) const {
  return data_.is_known(value) && data_.indices(value) == indices;
}

Value RowPlan::index_across(const Instruction& at) const {
  const auto load = as<LoadOp>(at);
  if (!load || !at.result()->type.is_scalar() || !data_.is_known(at.result())) return nullptr;
  const Values& indices = data_.indices(at.result());
  const bool reads_row = has_indices(load->array(), {loop_.index()}) && indices.size() == 2;
  return reads_row && interchanged_indices_.contains(indices.back()) ? indices.back() : nullptr;
}

void RowPlan::plan(const Block& block) {
  for (const Instruction* at : block.body) {
    if (!treatments_.contains(at)) treatments_.emplace(at, choose_treatment(*at));
    if (treatment(*at) != Treatment::Shared) varying_.insert(at->results.begin(), at->results.end());
  }
}

RowPlan::Treatment RowPlan::choose_treatment(const Instruction& at) {
  if (is_shared(at)) return Treatment::Shared;
  if (const std::optional<RowRead> read = as_row_read(at);
      read && interchanged_indices_.contains(read->index)) {
    row_reads_.emplace(&at, *read);
  } else if (plan_gather(at))
    return Treatment::Gathered;
  if (plan_solve(at)) return Treatment::Solved;
  if (!at.regions.empty()) find_products(at, free_values(at), /*is_conditional=*/false);
  if (product(at) == nullptr && plan_interchange(at)) return Treatment::Interchanged;
  plan_per_row(at);
  return Treatment::PerRow;
}

bool RowPlan::is_shared(const Instruction& at) {
  const bool needs_no_guard = is_primitive(at.op) || at.op == Op::Global || at.op == Op::Input;
  return !uses_any(at, varying_) && effects_.only_checks(at) && (!is_guarded_ || needs_no_guard);
}

std::optional<RowRead> RowPlan::as_row_read(const Instruction& at) const {
  const auto load = as<LoadOp>(at);
  if (!load || at.result()->type != Type::Real || load->field() != Field{}) return {};
  RowRead read{};
  if (const auto row = as<LoadOp>(load->array()); row && varies(load->array()) && row->field() == Field{}) {
    read = {.source = row->array(), .position = row->index(), .index = load->index()};
  } else if (const Value index = load->index(); is(index, Op::IntAdd)) {
    read = {.source = load->array(), .position = left(index), .index = right(index)};
    if (!has_indices(read.position, {loop_.index()})) std::swap(read.position, read.index);
  } else {
    return {};
  }
  const bool is_inner_index =
      read.index->definition == nullptr && read.index->extent != nullptr && !is_outside(read.index);
  const bool fits = is_inner_index && read.index != loop_.index() && is_outside(read.index->extent) &&
                    is_outside(read.source) && !data_.is_known(read.source) &&
                    has_indices(read.position, {loop_.index()});
  return fits ? std::optional(read) : std::nullopt;
}

bool RowPlan::plan_gather(const Instruction& at) {
  const auto load = as<LoadOp>(at);
  if (!load || is_guarded_ || at.result()->type != Type::Real || data_.is_known(load->array())) return false;
  const bool is_of_local = is_local(load->array());
  if (varies(load->array()) && !is_of_local) return false;
  Gather gather{.of_row = load->index(), .offset = nullptr};
  if (const Value index = load->index(); !is_of_local && is(index, Op::IntAdd)) {
    if (!varies(left(index))) gather = {.of_row = right(index), .offset = left(index)};
    if (!varies(right(index))) gather = {.of_row = left(index), .offset = right(index)};
  }
  const bool is_contiguous = !is_of_local && gather.of_row == loop_.index() && load->field().width == 1;
  if (is_contiguous || !has_indices(gather.of_row, {loop_.index()})) return false;
  indexed_reads_.insert(at.result());
  // Outside inner loops, one scalar loop does all of a row's reads in less time than a call for each would
  // take.
  if (!is_of_local && open_inner_loops_ == 0) return false;
  gathers_.emplace(&at, gather);
  at_hand_.insert(at.result());
  return true;
}

bool RowPlan::plan_solve(const Instruction& at) {
  if (at.op != Op::SolveLower || is_guarded_) return false;
  const SolveOp solve(at);
  if (!is_local(solve.right_side()) || varies(solve.matrix())) return false;
  locals_.insert(at.result());
  return true;
}

bool RowPlan::plan_interchange(const Instruction& at) {
  const auto loop = as<CountedLoopOp>(at);
  if (!loop || inner_loops_ == InnerLoops::Keep || varies(loop->count())) return false;
  if (!all_scalar(loop->body().yields)) return false;
  use(loop->initial());
  end_segment();
  interchanged_indices_.insert(loop->index());
  inner_counts_.push_back(loop->count());
  for (size_t k = 0; k < loop->carried_count(); ++k) {
    varying_.insert(loop->carried(k));
    at_hand_.insert({loop->carried(k), at.results[k]});
    if (accumulated(*loop, k) != nullptr)
      treatments_.emplace(loop->next(k)->definition, Treatment::Accumulated);
  }
  ++open_inner_loops_;
  plan(loop->body());
  --open_inner_loops_;
  for (size_t k = 0; k < loop->carried_count(); ++k) {
    const Value amount = accumulated(*loop, k);
    use({amount != nullptr ? amount : loop->next(k)});
  }
  if (loop->builds()) {
    use(loop->element());
    locals_.insert(at.result());
  }
  end_segment();
  return true;
}

void RowPlan::plan_per_row(const Instruction& at) {
  for_each_within(at, [&](const Instruction& inner) {
    is_guarded_ |= may_guard_a_read(inner) && product(at) == nullptr;
    const auto is_local_array = [&](Value value) { return is_local(value); };
    if (inner.op != Op::Load) is_possible_ &= std::ranges::none_of(inner.operands, is_local_array);
    for (const Block* region : inner.regions)
      is_possible_ &= std::ranges::none_of(region->yields, is_local_array);
  });
  const auto record = as<RecordOp>(at);
  const bool is_in_any_order =
      record ? !varies(record->array()) : (effects_.of(at) & ~(kChecks | kWeighs)) == 0;
  is_possible_ &= is_in_any_order || inner_loops_ == InnerLoops::Keep;
  use(free_values(at));
  in_segment_.insert(at.results.begin(), at.results.end());
}

// One in a branch is computed for all rows.
void RowPlan::find_products(const Instruction& at, const Values& outside, bool is_conditional) {
  if (const auto loop = as<ForOp>(at)) {
    if (std::optional<Product> found = as_product(*loop, outside, is_conditional))
      add_product(std::move(*found));
  }
  if (at.op != Op::If) return;
  for (const Block* arm : at.regions) {
    for (const Instruction* inner : arm->body) find_products(*inner, outside, /*is_conditional=*/true);
  }
}

void RowPlan::add_product(Product product) {
  const Instruction& datum = *product.datum->definition;
  if (const std::optional<RowRead> read = as_row_read(datum)) {
    row_reads_.emplace(&datum, *read);
    inner_counts_.push_back(product.loop.count());
  } else {
    has_design_matrix_ = true;
  }
  products_.emplace(&product.loop.instruction(), std::move(product));
}

std::optional<Product> RowPlan::as_product(ForOp loop, const Values& outside, bool is_conditional) {
  const auto is_at_hand = [&](Value value) {
    return value->is_constant || (std::ranges::count(outside, value) > 0 && !varies(value));
  };
  const Value term = loop.carried_count() == 1 ? accumulated(loop, 0) : nullptr;
  if (term == nullptr || !is(term, Op::Mul) || !effects_.only_checks(loop.body()) ||
      !is_at_hand(loop.count()))
    return {};
  const auto is_data = [&](Value factor) {
    return has_indices(factor, {loop_.index(), loop.index()}) && reads_matrix_of_data(data_, loop);
  };
  const auto row_read_of = [&](Value factor) {
    const auto read = factor->definition != nullptr ? as_row_read(*factor->definition) : std::nullopt;
    return read && read->index == loop.index() ? read : std::nullopt;
  };
  Product product{.loop = loop, .datum = left(term), .coefficient = right(term)};
  if (!is_data(product.datum) && (is_data(product.coefficient) || !row_read_of(product.datum)))
    std::swap(product.datum, product.coefficient);
  if (!is_data(product.datum) && !row_read_of(product.datum)) return {};

  // Only the coefficients' own code can make checks.
  const bool is_plain_read = is(product.coefficient, Op::Load) && effects_.of(loop.body()) == kPure;
  const bool always_reads = !is_conditional && !is_guarded_;
  if (is_plain_read) {
    const LoadOp load(*product.coefficient->definition);
    const std::optional<RowRead> read = row_read_of(product.coefficient);
    product.array = load.array();
    // The kernel for an array of shared coefficients keeps within it. The others are safe only where the loop
    // reads.
    if (load.index() == loop.index() && load.array()->type == Type::array({Type::Real}) &&
        is_at_hand(load.array()))
      return product;
    if (always_reads && read && read->source == load.array() && is_data(product.datum)) {
      product.start = read->position;
      return product;
    }
    product.array = nullptr;
  }
  return always_reads && find_coefficient_code(product) ? std::optional(product) : std::nullopt;
}

// False if the coefficient, or a check, differs from row to row.
bool RowPlan::find_coefficient_code(Product& product) {
  ValueSet per_row = varying_;
  per_row.insert(product.loop.carried(0));
  for (const Instruction* at : product.loop.body().body) {
    if (uses_any(*at, per_row)) {
      if (effects_.of(*at) != kPure) return false;
      per_row.insert(at->results.begin(), at->results.end());
    } else {
      product.code.push_back(at);
    }
  }
  return !per_row.contains(product.coefficient);
}

void RowPlan::end_segment() {
  in_segment_.clear();
  is_guarded_ = false;
}

void RowPlan::use(const Values& values) {
  for (Value value : values) {
    if (!in_segment_.contains(value)) keep_for_later(value);
  }
}

// A real is stored if it took any arithmetic on a draw, since computing it twice would double its adjoint's
// work.
void RowPlan::keep_for_later(Value value) {
  if (!varies(value) || is_local(value) || !at_hand_.insert(value).second) return;
  const Instruction& at = *value->definition;
  const bool is_cheap = is_primitive(at.op) && !is_costly(at.op);
  const bool is_repeated = at.op == Op::Load || at.op == Op::Length || at.op == Op::Coordinate ||
                           (is_cheap && (value->type != Type::Real || data_.is_known(value)));
  if (is_repeated && !indexed_reads_.contains(value)) {
    for (Value used : at.operands) keep_for_later(used);
    return;
  }
  is_possible_ &= value->type.is_scalar();
  stored_.insert(value);
}

}  // namespace ppc
