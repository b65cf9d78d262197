#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "engines/job/settings.h"
#include "input/data_set.h"

namespace ppc::cli {

struct Arguments {
  enum class Action : uint8_t { kInfer, kLogDensity, kInfo, kShowText };

  Action action = Action::kInfer;
  std::string text;  // The help or the version.
  Settings settings;
  bool has_seed = false;
  std::vector<std::string> data_files;
  std::vector<std::string> assignments;
  ReadOptions reading;
  std::string output;
  std::string report;
  std::string point_file;
  std::string init_file;
  bool check_gradient = false;
  bool json = false;
  bool quiet = false;
  bool show_all = false;
};

// Throws UsageError.
Arguments parse_arguments(const Description& description, int argc, const char* const* argv);

}  // namespace ppc::cli
