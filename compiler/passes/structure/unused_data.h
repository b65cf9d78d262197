#pragma once

#include "source/diagnostics.h"
#include "syntax/ast.h"
#include "types/type.h"

namespace ppc {

// Warns of each parameter of the model that its code never reads. Dead code must have been removed.
void warn_about_unused_data(const ir::Module& module, const ast::Node& model, const Type& data,
                            Diagnostics& diagnostics);

}  // namespace ppc
