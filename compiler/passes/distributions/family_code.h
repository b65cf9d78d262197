// The base of the passes that turn a Sample or an Observe into plain code.
#pragma once

#include "ir/rewriter.h"
#include "passes/distributions/weight_of.h"
#include "passes/entry.h"

namespace ppc {

// The constant that InGradient, InCarefulGradient or the prelude's `__surely` is in an entry, as `rewriter`
// copies it. Null for any other instruction.
ir::Value entry_flag(ir::Builder& b, const ir::Rewriter& rewriter, const ir::Instruction& at, EntryKind kind);

class FamilyRewriter : public ir::Rewriter {
 public:
  FamilyRewriter(ir::Builder& builder, EntryKind entry_kind) : Rewriter(builder), kind(entry_kind) {}

 protected:
  // Each writes a family's code, for the arguments of an instruction that is being rewritten.
  ir::Value inline_sampler(ir::DrawOp draw);
  ir::Value inline_log_density(ir::DrawOp draw, ir::Value value);
  Weight inline_weight(ir::ObserveOp observe);

  EntryKind kind;

 private:
  ir::Values inline_code(const ir::Instruction& at, const ir::Block& code, const ir::Values& arguments);
};

}  // namespace ppc
