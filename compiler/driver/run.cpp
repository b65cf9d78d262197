// The cache has two kinds of entry. KEY.files lists what a source imported when it was last compiled, where
// KEY covers the compiler, the options and the path. An executable's key adds those files' contents. Entries
// appear by renaming and run from an open descriptor, so runs at the same time need no lock.
#include "driver/run.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <boost/uuid/name_generator_sha1.hpp>
#include <boost/uuid/uuid_io.hpp>
#include <cstdio>
#include <fstream>
#include <sstream>

#include "driver/build.h"
#include "driver/system.h"

namespace ppc::driver {
namespace {

constexpr size_t kMostCachedFiles = 300;
constexpr int kNoProgram = -1;               // In place of a descriptor.
constexpr const char* kUnreadable = "\xFF";  // In place of a file's contents.

std::string digest(const std::vector<std::string>& parts) {
  std::string all;
  for (const std::string& part : parts) all += std::to_string(part.size()) + ":" + part;
  return boost::uuids::to_string(boost::uuids::name_generator_sha1(boost::uuids::ns::url())(all));
}

std::string environment_variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::optional<fs::path> cache_folder() {
  fs::path folder = environment_variable("PPC_CACHE_DIR");
  if (folder.empty() && !environment_variable("XDG_CACHE_HOME").empty()) {
    folder = environment_variable("XDG_CACHE_HOME") + "/ppc";
  }
  if (folder.empty() && !environment_variable("HOME").empty()) {
    folder = environment_variable("HOME") + "/.cache/ppc";
  }
  std::error_code ignored;
  fs::create_directories(folder, ignored);
  return access(folder.c_str(), W_OK | X_OK) == 0 ? std::optional(folder) : std::nullopt;
}

// A file's size and time, which tell apart two builds with one version number.
std::string stamp(const fs::path& path) {
  std::error_code ignored;
  return std::to_string(fs::file_size(path, ignored)) + "@" +
         std::to_string(fs::last_write_time(path, ignored).time_since_epoch().count());
}

// Machines of different kinds may share a home folder.
std::string host_features() {
  std::ifstream info("/proc/cpuinfo");
  std::string line;
  while (std::getline(info, line) && !line.starts_with("flags")) continue;
  return line;
}

std::string settings_key(const Options& options) {
  std::vector<std::string> parts = {
      PPC_VERSION,    stamp(own_binary()), stamp(installation_root() / "lib/ppc/main.o"),
      options.source, fs::current_path(),  options.model,
      options.cpu,    host_features(),     environment_variable("CXX")};
  for (const bool flag : {options.through_cpp, options.static_link, options.mpi, options.optimise,
                          options.warnings_are_errors}) {
    parts.emplace_back(flag ? "yes" : "no");
  }
  parts.insert(parts.end(), options.objects.begin(), options.objects.end());
  return digest(parts);
}

// `files` are separated by zero bytes.
std::string contents_key(const std::string& settings, const std::string& files) {
  std::vector<std::string> parts = {settings, files};
  std::istringstream list(files);
  for (std::string path; std::getline(list, path, '\0');) {
    parts.push_back(try_read_file(path).value_or(kUnreadable));
  }
  return digest(parts);
}

void evict_oldest(const fs::path& folder) {
  std::error_code ignored;
  std::vector<std::pair<fs::file_time_type, fs::path>> entries;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    if (entry.path().filename().string().starts_with("ppc-")) {
      entries.emplace_back(entry.last_write_time(ignored), entry.path());
    }
  }
  std::ranges::sort(entries);
  for (size_t i = 0; i + kMostCachedFiles < entries.size(); ++i) fs::remove(entries[i].second, ignored);
}

int open_program(const fs::path& path) { return open(path.c_str(), O_RDONLY | O_CLOEXEC); }

int find_in_cache(const fs::path& folder, const std::string& settings) {
  const std::optional<std::string> files = try_read_file(folder / ("ppc-" + settings + ".files"));
  if (!files) return kNoProgram;
  const std::string entry = folder / ("ppc-" + contents_key(settings, *files));
  const std::optional<std::string> warnings = try_read_file(entry + ".warnings");
  if (!warnings) return kNoProgram;
  const int program = open_program(entry);
  if (program != kNoProgram) std::fputs(warnings->c_str(), stderr);
  return program;
}

int build_program(const Options& options, const std::optional<fs::path>& folder,
                  const std::string& settings) {
  const fs::file_time_type start = fs::file_time_type::clock::now();
  const Built built = build(options);
  const std::vector<std::string> inputs = input_files(options, built.result);
  std::string files;
  for (const std::string& input : inputs) files += input + '\0';
  // A file that was saved meanwhile may not be what was compiled, and a pipe cannot be read again.
  const auto is_settled = [&](const std::string& input) {
    std::error_code error;
    return fs::is_regular_file(input, error) && fs::last_write_time(input, error) < start;
  };
  if (folder && std::ranges::all_of(inputs, is_settled)) {
    const std::string entry = *folder / ("ppc-" + contents_key(settings, files));
    evict_oldest(*folder);
    PendingFile(entry + ".warnings", built.warnings).commit();
    PendingFile(entry, built.bytes, FileKind::kProgram).commit();
    PendingFile(*folder / ("ppc-" + settings + ".files"), files).commit();
    if (const int program = open_program(entry); program != kNoProgram) return program;
  }
  const TemporaryFolder scratch;
  PendingFile(scratch / "model", built.bytes, FileKind::kProgram).commit();
  return open_program(scratch / "model");
}

}  // namespace

void run_cached(const Options& options) {
  // Only the linker knows which file a -l stands for, so such a model is always linked afresh.
  const bool cacheable =
      options.libraries.empty() && !options.time_passes && !options.verify && options.print_after.empty();
  const std::optional<fs::path> folder = cacheable ? cache_folder() : std::nullopt;
  const std::string settings = settings_key(options);
  int program = folder ? find_in_cache(*folder, settings) : kNoProgram;
  if (program == kNoProgram) program = build_program(options, folder, settings);

  std::vector<std::string> arguments = options.model_arguments;
  arguments.insert(arguments.begin(), "ppc run " + options.source);
  fexecve(program, as_c_strings(arguments).data(), environ);
  throw Failure("cannot run the compiled model: " + std::generic_category().message(errno));
}

}  // namespace ppc::driver
