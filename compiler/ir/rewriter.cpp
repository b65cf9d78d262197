#include "ir/rewriter.h"

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::ir {

Value Rewriter::mapped(Value old) const {
  const auto entry = map_.find(old);
  return entry == map_.end() ? old : entry->second;
}

Values Rewriter::mapped(const Values& old) const {
  Values fresh;
  fresh.reserve(old.size());
  for (Value value : old) fresh.push_back(mapped(value));
  return fresh;
}

void Rewriter::bind(Value old, Value fresh) {
  if (fresh->name.empty() && !fresh->is_constant) fresh->name = old->name;
  map_[old] = fresh;
}

void Rewriter::bind(const Values& old, const Values& fresh) {
  for (size_t k = 0; k < old.size(); ++k) bind(old[k], fresh.at(k));
}

void Rewriter::emit(const Instruction& at) {
  b.place = at.place;
  bind(at.results, rewrite(at));
}

void Rewriter::rewrite_body(const Block& block) {
  for (const Instruction* at : block.body) emit(*at);
}

Values Rewriter::inline_block(const Block& block, const Values& arguments) {
  const int place = b.place;
  bind(block.parameters, arguments);
  rewrite_body(block);
  b.place = place;
  return mapped(block.yields);
}

void Rewriter::copy_body(const Block& body) {
  for (Value old : body.parameters) b.parameter(old->type);
  b.block().yields = inline_block(body, b.block().parameters);
}

Block* Rewriter::copy_region(const Block& region, Value count) {
  Block* fresh = b.open();
  for (Value old : region.parameters) {
    if (count != nullptr && fresh->parameters.empty()) {
      b.loop_index(count);
    } else {
      b.parameter(old->type);
    }
  }
  fresh->yields = inline_block(region, fresh->parameters);
  b.close();
  return fresh;
}

Values Rewriter::unroll(const Instruction& loop, int64_t rounds) {
  Values carried = mapped(slice(loop.operands, 1));
  Values words;
  for (int64_t i = 0; i < rounds; ++i) {
    const Values yields = inline_block(loop.region(), Values{b.integer(i)} + carried);
    if (loop.op == Op::For) carried = yields;
    words = words + yields;
  }
  return loop.op == Op::For ? carried : Values{b.make_array(words, std::max<int64_t>(rounds, 0))};
}

Values Rewriter::copy(const Instruction& at) {
  const Values in = mapped(at.operands);
  if (is_primitive(at.op)) return {b.apply(at.op, in, at.inexact)};
  switch (at.op) {
    case Op::Global: {
      const Value global = b.shared(at.op, {}, at.result()->type, at.index);
      global->least = at.result()->least;
      global->most = at.result()->most;
      const Value extent = at.result()->extent;
      if (extent != nullptr && extent->is_constant) global->extent = extent;
      return {global};
    }
    case Op::Input:
    case Op::InGradient:
    case Op::InCarefulGradient:
      return {b.shared(at.op, {}, at.result()->type, at.index)};
    case Op::MakeArray:
      return {b.make_array(in, at.index)};
    case Op::Length:
      return {b.length(in[0])};
    case Op::Load:
      return {b.load(in[0], in[1], at.result()->type, static_cast<int>(at.index), at.stride)};
    case Op::Set:
      return {b.set(in[0], in[1], slice(in, 2))};
    case Op::Push:
      return {b.push(in[0], slice(in, 1))};
    case Op::Check:
      b.check(in[0], at.index, in[1], in[2]);
      return {};
    case Op::CheckIndex:
      return {b.check_index(in[0], in[1], at.index)};
    case Op::Extern:
      return b.call_extern(b.module().externs[at.index], in, types_of(at.results));
    case Op::If:
      return b.branch(
          in[0], [&] { return inline_block(at.region(0)); }, [&] { return inline_block(at.region(1)); });
    case Op::For:
      return b.finish_for(in[0], slice(in, 1), copy_region(at.region(), in[0]));
    case Op::Build:
      return {b.finish_build(in[0], copy_region(at.region(), in[0]))};
    default:
      break;
  }
  std::vector<Block*> regions;
  for (const Block* region : at.regions) regions.push_back(copy_region(*region));
  Instruction* made = b.append(at.op, in, types_of(at.results), at.index);
  made->regions = regions;
  made->callee = at.callee;
  made->stride = at.stride;
  if (at.op == Op::Draw && at.result()->type == Type::Int && in[0]->is_constant && in[1]->is_constant) {
    constexpr double kExact = 0x1p53;
    if (in[0]->real > -kExact && in[0]->real < kExact)
      made->result()->least = static_cast<int64_t>(in[0]->real);
    if (in[1]->real > -kExact && in[1]->real < kExact)
      made->result()->most = static_cast<int64_t>(in[1]->real);
  }
  return made->results;
}

Function* clone_program(Module& module, Function* entry, const std::string& name) {
  std::unordered_map<Function*, Function*> clones;
  const std::vector<Function*> originals = reachable_functions(entry);
  for (Function* original : originals) {
    Function* clone = module.function(original == entry ? name : original->name);
    Builder builder(module, clone->body);
    Rewriter(builder).copy_body(*original->body);
    clones[original] = clone;
  }
  for (Function* original : originals) {
    for_each_instruction(*clones[original]->body, [&](Instruction& at) {
      if (at.callee != nullptr) at.callee = clones.at(at.callee);
    });
  }
  return clones[entry];
}

}  // namespace ppc::ir
