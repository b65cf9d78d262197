// Runs the cases of tests/passes/PASS.ir, which docs/contributing.md describes.
#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "ir/text/parser.h"
#include "ir/text/printer.h"
#include "ir/verifier.h"
#include "ir/walk.h"
#include "passes/pipeline.h"

namespace {

using namespace ppc;
namespace fs = std::filesystem;

const fs::path kFolder = fs::path(PPC_SOURCE_DIR) / "tests" / "passes";
constexpr std::string_view kTitleMark = "=== ";
constexpr std::string_view kObstacleMark = "obstacle: ";

struct Case {
  std::string title;
  std::string before = {};
  std::string after = {};
};

std::vector<Case> read_cases(const fs::path& path) {
  std::vector<Case> cases;
  std::ifstream file(path);
  bool is_after = false;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(kTitleMark)) {
      cases.push_back({line.substr(kTitleMark.size())});
      is_after = false;
    } else if (line == "---") {
      is_after = true;
    } else if (!cases.empty()) {
      (is_after ? cases.back().after : cases.back().before) += line + "\n";
    }
  }
  return cases;
}

// A module read from text. Its first function is the entry, whose name gives its kind.
class Program {
 public:
  explicit Program(const std::string& text) : source_("case", text, /*prelude=*/false) {
    const std::vector<ir::Function*> functions = ir::parse(source_, module_);
    module_.model = functions.front();
    const auto prepare = std::ranges::find(functions, "prepare", &ir::Function::name);
    module_.prepare = prepare != functions.end() ? *prepare : module_.function("prepare");
    ir::for_each_reachable(module_.model, [&](const ir::Instruction& at) {
      if (const auto global = ir::as<ir::GlobalOp>(at))
        module_.global_words = std::max(module_.global_words, global->slot() + 1);
    });
    ir::verify(module_, module_.model);
  }

  void run(const Pass& pass) {
    const auto* point = std::ranges::find(kEntryPoints, module_.model->name, &EntryPoint::name);
    TypeTable types;
    Diagnostics diagnostics;
    Structure structure;
    pass.run({module_, module_.model, point != kEntryPoints.end() ? point->kind : EntryKind{},
              types.simple(Type::Kind::Real), &diagnostics, &structure});
    ir::verify(module_, module_.model);
    ir::verify(module_, module_.prepare);
  }

  // Without the names of values, which mean nothing.
  std::string text() {
    std::string all = nameless(module_.model);
    if (!module_.prepare->body->body.empty()) all += nameless(module_.prepare);
    return all;
  }

 private:
  static void forget_names(const ir::Block& block) {
    for (ir::Value parameter : block.parameters) parameter->name.clear();
    for (const ir::Instruction* at : block.body) {
      for (ir::Value result : at->results) result->name.clear();
      for (const ir::Block* region : at->regions) forget_names(*region);
    }
  }

  std::string nameless(ir::Function* entry) {
    for (const ir::Function* function : ir::functions_with_families(module_, entry))
      forget_names(*function->body);
    return ir::print(module_, entry);
  }

  SourceFile source_;
  ir::Module module_;
};

std::string outcome(const Pass& pass, const std::string& before) {
  Program program(before);
  try {
    program.run(pass);
  } catch (const Obstacle& obstacle) {
    return std::string(kObstacleMark) + obstacle.text + "\n";
  }
  return program.text();
}

std::string expected(const std::string& after) {
  return after.starts_with(kObstacleMark) ? after.substr(0, after.find('\n') + 1) : Program(after).text();
}

}  // namespace

TEST_CASE("each pass gives the IR that its cases expect") {
  for (const Pass& pass : all_passes()) {
    const std::vector<Case> cases = read_cases(kFolder / (std::string(pass.name) + ".ir"));
    INFO("the pass ", pass.name);
    CHECK(!cases.empty());
    for (const Case& each : cases) {
      INFO(each.title);
      try {
        CHECK(outcome(pass, each.before) == expected(each.after));
      } catch (const UserError& error) {
        FAIL_CHECK(render(error.diagnostic));
      }
    }
  }
}

TEST_CASE("each file of cases belongs to a pass") {
  for (const fs::directory_entry& file : fs::directory_iterator(kFolder)) {
    INFO(file.path().string());
    CHECK(find_pass(file.path().stem().string()) != nullptr);
  }
}
