#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

namespace {

namespace fs = std::filesystem;

void check_layers(const std::string& part, const std::vector<std::string>& layers) {
  for (auto layer = layers.begin(); layer != layers.end(); ++layer) {
    for (const auto& entry : fs::recursive_directory_iterator(fs::path(PPC_SOURCE_DIR) / part / *layer)) {
      std::ifstream file(entry.path());
      for (std::string line; entry.is_regular_file() && std::getline(file, line);) {
        INFO(entry.path().string(), ": ", line);
        if (line.starts_with("#include <llvm")) CHECK(*layer == "codegen");
        if (!line.starts_with("#include \"") || line.find('/') == std::string::npos) continue;
        if (line.starts_with("#include \"ppc/")) continue;
        const size_t start = line.find('"') + 1;
        CHECK(std::count(layers.begin(), layer + 1, line.substr(start, line.find('/') - start)) == 1);
      }
    }
  }
}

}  // namespace

TEST_CASE("a folder includes only those before it") {
  check_layers("compiler", {"source", "ir", "types", "algebra", "absolute_continuity", "density", "emit",
                            "syntax", "resolve", "check", "passes", "codegen"});
  check_layers("runtime", {"include", "model", "archive", "math", "random", "execution", "builtins",
                           "engines", "diagnostics", "inference", "input", "output", "api", "cli"});
}
