#pragma once

#include "input/data_set.h"
#include "input/text.h"

namespace ppc {

// Sets each parameter that has a column. Throws Error, with line and column, rather than guess.
void read_csv(const Text& text, const ReadOptions& options, DataSet& data);

}  // namespace ppc
