#pragma once

#include <string>

#include "diagnostics/summary.h"

namespace ppc {

// One page that needs no network. It carries a bounded sample of the draws, and plots them on demand.
std::string html_report(const Summary& summary, const DrawStore& store);

}  // namespace ppc
