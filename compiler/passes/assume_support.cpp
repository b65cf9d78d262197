#include "passes/assume_support.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

constexpr double kLogZero = -std::numeric_limits<double>::infinity();
constexpr int kDeepestSearch = 12;

class SupportAssumer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  void find_choices(Value term, const Block& block, int depth) {
    const Instruction* at = term->definition;
    if (at == nullptr || depth > kDeepestSearch || std::ranges::count(block.body, at) == 0) return;
    if (at->op == Op::Add || at->op == Op::Sub) find_choices(at->operands[0], block, depth + 1);
    if (at->op == Op::Add) find_choices(at->operands[1], block, depth + 1);
    for (size_t inside = 0; inside < 2; ++inside) {
      if (at->op == Op::Select && is_real(at->operands[2 - inside], kLogZero)) inside_[at] = inside;
      if (at->op != Op::If) continue;
      const auto k = std::ranges::find(at->results, term) - at->results.begin();
      if (!is_real(at->region(1 - inside).yields[k], kLogZero) ||
          contains(at->region(inside), Op::NextCoordinate))
        continue;
      inside_[at] = inside;
      find_choices(at->region(inside).yields[k], at->region(inside), depth + 1);
    }
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::For || at.op == Op::Build) {
      for (const Instruction* inner : at.region().body) {
        const bool is_prior = inner->op == Op::Term && static_cast<Term>(inner->index) == Term::Prior;
        if (inner->op == Op::Score || is_prior) find_choices(inner->operands[0], at.region(), 0);
      }
    }
    const auto choice = inside_.find(&at);
    if (choice == inside_.end()) return copy(at);
    const size_t inside = choice->second;
    const Value holds = inside == 0 ? mapped(at.operands[0]) : b.negate(mapped(at.operands[0]));
    if (at.op == Op::Select)
      return {b.add(mapped(at.operands[1 + inside]), b.select(holds, b.real(0), b.real(kLogZero)))};
    b.check(holds,
            b.module().faults.intern({at.place, "a value is outside its support", Fault::Kind::Invalid}));
    return inline_block(at.region(inside));
  }

  std::map<const Instruction*, size_t> inside_;  // Which arm is inside the support.
};

}  // namespace

void assume_support(Module& module, Function* entry) { rewrite_function<SupportAssumer>(module, *entry); }

}  // namespace ppc
