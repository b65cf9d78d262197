#include "driver/system.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <sstream>

namespace ppc::driver {
namespace {

constexpr size_t kChunkBytes = size_t{64} << 10;
// The umask narrows the first two.
constexpr mode_t kProgramMode = 0777;
constexpr mode_t kDataMode = 0666;
constexpr mode_t kPrivateMode = 0600;

Failure system_failure(const std::string& what, int code) {
  return Failure(what + ": " + std::generic_category().message(code));
}

// Both give errno, or 0.
int write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return errno;
    if (count > 0) bytes.remove_prefix(count);
  }
  return 0;
}

int write_new_file(const fs::path& path, std::string_view bytes, int flags, mode_t mode) {
  const int descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC | flags, mode);
  if (descriptor < 0) return errno;
  const int code = write_all(descriptor, bytes);
  return close(descriptor) != 0 && code == 0 ? errno : code;
}

std::optional<std::string> read_and_close(int descriptor) {
  std::string bytes;
  struct stat status = {};
  if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode))
    bytes.reserve(static_cast<size_t>(status.st_size));
  std::array<char, kChunkBytes> chunk;
  ssize_t count = 0;
  while ((count = read(descriptor, chunk.data(), chunk.size())) > 0) bytes.append(chunk.data(), count);
  close(descriptor);
  return count == 0 ? std::optional(std::move(bytes)) : std::nullopt;
}

// So that a linker's messages can be recognised.
std::vector<std::string> environment_in_english() {
  std::vector<std::string> entries = {"LC_ALL=C"};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!std::string_view(*entry).starts_with("LC_ALL=")) entries.emplace_back(*entry);
  }
  return entries;
}

// Starts a program with no signal blocked, and with both its output streams going to `output`. Gives errno,
// or 0.
int spawn(const std::vector<std::string>& arguments, int output, pid_t& child) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    posix_spawn_file_actions_adddup2(&actions, output, stream);
  }

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t none;
  sigemptyset(&none);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);

  const std::vector<std::string> environment = environment_in_english();
  const int code = posix_spawn(&child, arguments.front().c_str(), &actions, &attributes,
                               as_c_strings(arguments).data(), as_c_strings(environment).data());
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  return code;
}

}  // namespace

std::optional<std::string> try_read_file(const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  return descriptor < 0 ? std::nullopt : read_and_close(descriptor);
}

std::string read_file(const fs::path& path) {
  std::optional<std::string> bytes = try_read_file(path);
  if (!bytes) throw system_failure("cannot read " + path.string(), errno);
  return std::move(*bytes);
}

void write_standard_output(std::string_view bytes) {
  if (const int code = write_all(STDOUT_FILENO, bytes)) {
    throw system_failure("cannot write to standard output", code);
  }
}

PendingFile::PendingFile(fs::path path, std::string_view bytes, FileKind kind) : path_(std::move(path)) {
  std::error_code ignored;
  int code = 0;
  if (fs::exists(path_, ignored) && !fs::is_regular_file(path_, ignored)) {
    code = write_new_file(path_, bytes, /*flags=*/0, kDataMode);
  } else {
    if (fs::is_symlink(path_, ignored) && fs::exists(path_, ignored)) path_ = fs::canonical(path_);
    temporary_ = path_.string() + "." + std::to_string(getpid()) + ".tmp";
    fs::remove(temporary_, ignored);
    code = write_new_file(temporary_, bytes, O_CREAT | O_EXCL,
                          kind == FileKind::kProgram ? kProgramMode : kDataMode);
    if (code != 0) fs::remove(temporary_, ignored);
  }
  if (code != 0) throw system_failure("cannot write " + path_.string(), code);
}

PendingFile::~PendingFile() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void PendingFile::commit() {
  if (!temporary_.empty() && std::rename(temporary_.c_str(), path_.c_str()) != 0) {
    throw system_failure("cannot write " + path_.string(), errno);
  }
  temporary_.clear();
}

TemporaryFolder::TemporaryFolder() {
  std::error_code missing;
  const fs::path parent = fs::temp_directory_path(missing);
  std::string name = (missing ? fs::path("/tmp") : fs::absolute(parent)) / "ppc-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) {
    throw system_failure("cannot create a temporary folder " + name, errno);
  }
  path_ = name;
  sigset_t ending;
  sigemptyset(&ending);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&ending, number);
  pthread_sigmask(SIG_BLOCK, &ending, &earlier_mask_);
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
  pthread_sigmask(SIG_SETMASK, &earlier_mask_, nullptr);
}

fs::path TemporaryFolder::write(std::string_view name, std::string_view bytes) const {
  fs::path path = path_ / name;
  if (const int code = write_new_file(path, bytes, O_CREAT, kPrivateMode)) {
    throw system_failure("cannot write " + path.string(), code);
  }
  return path;
}

std::vector<char*> as_c_strings(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

ProcessResult run_process(const std::vector<std::string>& arguments) {
  std::array<int, 2> ends = {};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) throw system_failure("cannot run " + arguments.front(), errno);
  const auto [reading_end, writing_end] = ends;
  pid_t child = 0;
  const int code = spawn(arguments, writing_end, child);
  close(writing_end);
  std::string output = read_and_close(reading_end).value_or("");
  if (code != 0) throw system_failure("cannot run " + arguments.front(), code);
  int status = 0;
  const bool succeeded = waitpid(child, &status, 0) == child && status == 0;
  return {succeeded, std::move(output)};
}

std::optional<fs::path> find_program(const std::vector<std::string>& names) {
  const char* search_path = std::getenv("PATH");
  for (const std::string& name : names) {
    std::istringstream folders(std::string(search_path != nullptr ? search_path : "") + ":/usr/bin");
    for (std::string folder; std::getline(folders, folder, ':');) {
      const fs::path candidate =
          name.find('/') != std::string::npos ? fs::path(name) : fs::path(folder) / name;
      if (!folder.empty() && access(candidate.c_str(), X_OK) == 0) return candidate;
    }
  }
  return std::nullopt;
}

fs::path own_binary() { return fs::read_symlink("/proc/self/exe"); }

fs::path installation_root() { return own_binary().parent_path().parent_path(); }

}  // namespace ppc::driver
