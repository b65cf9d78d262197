#include "passes/structure/unused_data.h"

#include <set>

#include "ir/walk.h"
#include "syntax/views.h"

namespace ppc {
namespace {

std::set<int64_t> globals_read(const ir::Module& module) {
  std::set<int64_t> read;
  ir::for_each_reachable(module.model, [&](const ir::Instruction& at) {
    if (const auto global = ir::as<ir::GlobalOp>(at)) read.insert(global->slot());
  });
  return read;
}

}  // namespace

void warn_about_unused_data(const ir::Module& module, const ast::Node& model, const Type& data,
                            Diagnostics& diagnostics) {
  const std::set<int64_t> read = globals_read(module);
  int64_t first_word = 0;
  for (size_t k = 0; k < data.parts.size(); ++k) {
    const int64_t end_word = first_word + std::ssize(data.parts[k]->words);
    const bool is_read = read.lower_bound(first_word) != read.lower_bound(end_word);
    first_word = end_word;
    const ast::Node& parameter = *ast::Function(model).parameters[k];
    if (is_read || parameter.text.starts_with('_')) continue;
    diagnostics.add({parameter.span,
                     "the parameter `" + parameter.text + "` is never used, so its data has no effect",
                     "observe it, as in `" + parameter.text + " ~ …`, or remove it", Severity::Slip});
  }
}

}  // namespace ppc
