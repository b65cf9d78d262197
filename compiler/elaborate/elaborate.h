// Checks a program's types and writes its core IR, in one walk.
#pragma once

#include <memory>

#include "ir/ir.h"
#include "syntax/program.h"
#include "types/type.h"

namespace ppc {

struct Elaborated {
  std::unique_ptr<ir::Module> module;  // Its `model` yields the result's words.
  const Type* data = nullptr;          // A record, whose words are the first globals.
  const Type* result = nullptr;
  std::string density_source;
};

// `model` may be null, to check declarations alone. With `dist`, also prints that one's density.
Elaborated elaborate(Program& program, const ast::Node* model, const ast::Node* dist, TypeTable& types,
                     Diagnostics& diagnostics);

}  // namespace ppc
