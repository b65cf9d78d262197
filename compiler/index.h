// From the front end's spans to the lines and columns of compile.h.
#pragma once

#include "compile.h"
#include "source/source_index.h"

namespace ppc {

// Where a span starts. It must have a file.
SourcePlace place_of(const Span& span);

// In the order of the text, each before those inside it.
std::vector<IndexEntry> index_entries(const SourceIndex& index);

}  // namespace ppc
