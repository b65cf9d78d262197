#pragma once

#include "codegen/llvm/backend.h"
#include "passes/pipeline.h"

namespace ppc {

struct ModelFacts {
  std::string name;
  const Type* data;
  const Type* result;
  const ir::Module& module;
  const Entries& entries;
  const Machine& machine;
  int64_t transfer_words;
  bool needs_large_stack;
};

bool needs_large_stack(ir::Function* entry);

// What the runtime must know about a model, as the JSON of docs/model-abi.md.
std::string describe_model(const ModelFacts& facts);

}  // namespace ppc
