// What the verifier checks of single operations, beyond the sorts in their rows of the table.
// Each throws a std::logic_error that says what is wrong.
#pragma once

#include "ir/ir.h"

namespace ppc::ir::rules {

void require(bool holds, const char* problem);

void make_array(const Module& module, const Instruction& at);
void build(const Module& module, const Instruction& at);
void load(const Module& module, const Instruction& at);
void update(const Module& module, const Instruction& at);
void record(const Module& module, const Instruction& at);
void join_rows(const Module& module, const Instruction& at);
void split_rows(const Module& module, const Instruction& at);
void solve(const Module& module, const Instruction& at);
void branch(const Module& module, const Instruction& at);
void loop(const Module& module, const Instruction& at);
void call(const Module& module, const Instruction& at);
void draw(const Module& module, const Instruction& at);
void sample_joint(const Module& module, const Instruction& at);
void observe(const Module& module, const Instruction& at);

}  // namespace ppc::ir::rules
