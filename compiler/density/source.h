// Formulas as source text.
#pragma once

#include "density/algebra.h"

namespace ppc::density {

// Whether a name would hide something that the text may need.
using IsTaken = std::function<bool(const std::string&)>;

std::string fresh_name(const std::string& wanted, const IsTaken& is_taken);

// A block, with a `let` for each formula that is used twice. Built-in names keep their mark.
std::string print_block(Algebra& algebra, Value formula, const IsTaken& is_taken);

// One expression, which may hold blocks.
std::string print_expression(Algebra& algebra, Value formula, const IsTaken& is_taken);

}  // namespace ppc::density
