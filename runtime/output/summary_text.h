// The summary for programs and for people.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "diagnostics/summary.h"

namespace ppc {

std::string summary_json(const Summary& summary);

struct TableStyle {
  size_t width = 100;
  bool colour = false;
  bool fold_arrays = true;
};

std::string summary_table(const Summary& summary, const TableStyle& style);

// The first row is the heading, and the first column is aligned left.
std::string align_columns(const std::vector<std::vector<std::string>>& rows, bool bold_heading);

}  // namespace ppc
