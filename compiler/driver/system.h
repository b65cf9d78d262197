// Files and processes. No shell ever sees an argument.
#pragma once

#include <csignal>
#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace ppc::driver {

namespace fs = std::filesystem;

constexpr int kExitFault = 1;
constexpr int kExitBadUsage = 2;
constexpr int kExitInterrupted = 130;

// The text is for the user; it is empty if the diagnostics have been printed.
struct Failure : std::runtime_error {
  explicit Failure(const std::string& text, int exit_status = kExitFault)
      : std::runtime_error(text), status(exit_status) {}
  int status;
};

inline Failure usage_failure(const std::string& text) {
  return Failure(text + "\nRun ppc --help for the options.", kExitBadUsage);
}

std::optional<std::string> try_read_file(const fs::path& path);
std::string read_file(const fs::path& path);
void write_standard_output(std::string_view bytes);

enum class FileKind : bool { kData, kProgram };

// Appears at its path whole, on `commit`, or not at all. A device or a pipe is written directly.
class PendingFile {
 public:
  PendingFile(fs::path path, std::string_view bytes, FileKind kind = FileKind::kData);
  PendingFile(const PendingFile&) = delete;
  ~PendingFile();
  void commit();

 private:
  fs::path path_;
  fs::path temporary_;
};

// Signals that end the process wait until it is removed.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  [[nodiscard]] fs::path operator/(std::string_view name) const { return path_ / name; }
  [[nodiscard]] fs::path write(std::string_view name, std::string_view bytes) const;

 private:
  fs::path path_;
  sigset_t earlier_mask_ = {};
};

struct ProcessResult {
  bool succeeded;
  std::string output;  // Standard output and standard error, in English.
};
ProcessResult run_process(const std::vector<std::string>& arguments);
// The list that `exec` takes: pointers into the words, and then null.
std::vector<char*> as_c_strings(const std::vector<std::string>& words);
// The first of these that is on the PATH or in /usr/bin.
std::optional<fs::path> find_program(const std::vector<std::string>& names);

// The tree that holds this binary: bin/, include/ and lib/. The build folder has the same layout.
fs::path own_binary();
fs::path installation_root();

}  // namespace ppc::driver
