// The IR as text, which parser.h reads back. docs/ir.md describes it.
#pragma once

#include "ir/ir.h"

namespace ppc::ir {

// Whether comments give the source's line wherever it changes.
enum class SourceLines : uint8_t { Hidden, Shown };

// An entry, all that it calls, and the standard families that they use.
std::string print(const Module& module, Function* entry, SourceLines lines = SourceLines::Hidden);

}  // namespace ppc::ir
