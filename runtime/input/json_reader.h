#pragma once

#include <string_view>

#include "input/data_set.h"
#include "input/text.h"

namespace ppc {

// Sets each parameter that the text has: an object of values, an array of records, JSON Lines, or one of
// pandas's layouts. Throws Error with line and column.
void read_json(const Text& text, const ReadOptions& options, DataSet& data);

// Sets one parameter from one JSON value.
void read_json_value(std::string_view name, std::string_view json, DataSet& data);

// Decodes a file's bytes and reads them as JSON or CSV, whichever they are.
void read_data(std::string name, std::string bytes, const ReadOptions& options, DataSet& data);

}  // namespace ppc
