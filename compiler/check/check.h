// Checks the types of a resolved program, and has its core IR emitted in the same walk.
//
// Functions are generic, so each is checked for each use: the checker evaluates the syntax tree on types. For
// each node it finds what the parts mean, and hands their values to emit/, which applies the typing rules and
// writes the instructions.
#pragma once

#include <memory>
#include <set>

#include "ir/ir.h"
#include "resolve/names.h"
#include "types/type.h"

namespace ppc {

struct CheckRequest {
  const Routine* model = nullptr;       // The one to emit. Without it, declarations are only checked.
  const Routine* density_of = nullptr;  // A dist whose derived density is wanted as source.
  SourceIndex* index = nullptr;         // Gets the type of each name and expression, if it is given.
};

struct CheckedProgram {
  std::unique_ptr<ir::Module> module;  // Its `model` yields the result's words.
  const Type* data = nullptr;          // A record, whose words are the first globals.
  const Type* result = nullptr;
  std::string density_source;
};

// The built-in names that the checker provides itself, and name resolution must know.
const std::set<std::string>& intrinsic_names();

CheckedProgram check_program(Program& program, Names& names, const CheckRequest& request, TypeTable& types,
                             Diagnostics& diagnostics);

}  // namespace ppc
