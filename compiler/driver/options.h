#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ppc::driver {

enum class Action : uint8_t { kBuild, kRun, kCheck, kDensity, kShowText };
enum class Emit : uint8_t { kExecutable, kObject, kShared, kLlvm, kCpp, kIr };

struct Options {
  Action action = Action::kBuild;
  std::string text;  // For kShowText.
  std::string source;
  std::string output;
  std::string depfile;
  std::string model;
  std::string dist;
  std::string cpu;
  Emit emit = Emit::kExecutable;
  bool through_cpp = false;
  bool static_link = false;
  bool mpi = false;
  bool with_main = false;
  bool optimise = true;
  std::string print_after;
  bool verify = false;
  bool time_passes = false;
  bool warnings_are_errors = false;
  bool json = false;
  std::vector<std::string> objects;
  std::vector<std::string> libraries;
  std::vector<std::string> library_folders;
  std::vector<std::string> model_arguments;  // For kRun.
};

// Throws Failure with status 2.
Options parse_options(std::vector<std::string> words);

}  // namespace ppc::driver
