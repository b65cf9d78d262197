#include "ir/rewriter.h"

#include "ir/facts.h"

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
  b.block().yields = inline_block(body, b.parameters(types_of(body.parameters)));
}

Block* Rewriter::copy_region(const Block& region) {
  Block* fresh = b.open();
  copy_body(region);
  b.close();
  return fresh;
}

Block* Rewriter::copy_counted_body(LoopOp loop) {
  Block* fresh = b.open();
  b.loop_index(mapped(loop.count()));
  b.parameters(types_of(loop.carried()));
  fresh->yields = inline_block(loop.body(), fresh->parameters);
  b.close();
  return fresh;
}

Values Rewriter::unroll(LoopOp loop, int64_t rounds) {
  Values carried = mapped(loop.initial());
  Values elements;
  for (int64_t i = 0; i < rounds; ++i) {
    Values yields = inline_block(loop.body(), Values{b.integer(i)} + carried);
    if (loop.builds()) {
      elements = std::move(elements) + yields;
    } else {
      carried = std::move(yields);
    }
  }
  return loop.builds() ? Values{b.make_array(elements, std::max<int64_t>(rounds, 0))} : carried;
}

Values Rewriter::copy_as_it_stands(const Instruction& at) {
  Values operands = mapped(at.operands);
  std::vector<Block*> regions;
  for (const Block* region : at.regions) regions.push_back(copy_region(*region));
  Instruction* made = b.append(at.op, std::move(operands), types_of(at.results), at.attribute);
  made->regions = std::move(regions);
  made->callee = at.callee;
  infer_facts(b.module(), *made);
  return made->results;
}

// Each kind goes through the builder's method for it, which may fold it.
Values Rewriter::copy(const Instruction& at) {
  if (is_primitive(at.op)) return {b.apply(at.op, mapped(at.operands), at.attribute)};
  if (has_kernel(at.op)) return {b.linear_algebra(at.op, mapped(at.operands))};
  switch (at.op) {
    case Op::Global:
    case Op::Input:
    case Op::InGradient:
    case Op::InCarefulGradient: {
      const Value fetched = b.shared(at.op, {}, at.result()->type, at.attribute);
      copy_constant_facts(at.result(), fetched);
      return {fetched};
    }
    case Op::MakeArray: {
      const MakeArrayOp literal(at);
      if (at.result()->type == Type::Box) return {b.make_box(mapped(literal.words()))};
      return {b.make_array(mapped(literal.words()), literal.count())};
    }
    case Op::Length:
      return {b.length(mapped(LengthOp(at).array()))};
    case Op::Load: {
      const LoadOp load(at);
      return {b.load(mapped(load.array()), mapped(load.index()), at.result()->type, load.field())};
    }
    case Op::Set: {
      const SetOp set(at);
      return {b.set(mapped(set.array()), mapped(set.index()), mapped(set.words()))};
    }
    case Op::Push: {
      const PushOp push(at);
      return {b.push(mapped(push.array()), mapped(push.words()))};
    }
    case Op::JoinRows: {
      const JoinRowsOp join(at);
      return {b.join_rows(mapped(join.rows()), mapped(join.column_count()))};
    }
    case Op::SplitRows: {
      const SplitRowsOp split(at);
      return {b.split_rows(mapped(split.matrix()), mapped(split.row_count()), mapped(split.column_count()))};
    }
    case Op::Check: {
      const CheckOp check(at);
      b.check(mapped(check.condition()), check.fault(), mapped(check.first()), mapped(check.second()));
      return {};
    }
    case Op::CheckIndex: {
      const CheckIndexOp check(at);
      return {b.check_index(mapped(check.index()), mapped(check.length()), check.fault())};
    }
    case Op::Extern:
      return b.call_extern(ExternOp(at).function(b.module()), mapped(at.operands), types_of(at.results));
    case Op::If: {
      const IfOp branch(at);
      return b.branch(
          mapped(branch.condition()), [&] { return inline_block(branch.then()); },
          [&] { return inline_block(branch.otherwise()); });
    }
    case Op::For:
    case Op::Build: {
      const LoopOp loop(at);
      const Value count = mapped(loop.count());
      const Values initial = mapped(loop.initial());
      Block* body = copy_counted_body(loop);
      return loop.builds() ? Values{b.finish_build(count, body)} : b.finish_for(count, initial, body);
    }
    default:
      return copy_as_it_stands(at);
  }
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
