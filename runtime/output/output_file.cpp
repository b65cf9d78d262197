#include "output/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <system_error>
#include <utility>

#include "model/error.h"

namespace ppc {
namespace {

// Gives errno, or 0.
int write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return errno;
    bytes.remove_prefix(std::max<ssize_t>(count, 0));
  }
  return 0;
}

}  // namespace

OutputFile::OutputFile(std::string path, const std::vector<std::string>& inputs)
    : path_(std::move(path)), target_(path_) {
  struct stat existing = {};
  if (stat(path_.c_str(), &existing) != 0) {
    create_temporary(target_);
    return;
  }
  if (!S_ISREG(existing.st_mode)) {
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) fail(errno);
    return;
  }
  for (const std::string& input : inputs) {
    struct stat status = {};
    const int failed = input == "-" ? fstat(STDIN_FILENO, &status) : stat(input.c_str(), &status);
    if (failed == 0 && status.st_dev == existing.st_dev && status.st_ino == existing.st_ino) {
      throw Error(fmt::format("cannot write {}: it is the input {}; choose another name", path_, input));
    }
  }
  if (access(path_.c_str(), W_OK) != 0) fail(errno);
  const std::unique_ptr<char, void (*)(void*)> resolved(realpath(path_.c_str(), nullptr), std::free);
  if (resolved) target_ = resolved.get();
  create_temporary(target_);
  fchmod(descriptor_, existing.st_mode & ACCESSPERMS);
}

OutputFile::OutputFile(const OutputFile& beside, Scratch /*tag*/) : path_(beside.path_) {
  create_temporary(beside.temporary_.empty() ? P_tmpdir "/ppc" : beside.target_);
  unlink(std::exchange(temporary_, {}).c_str());
}

OutputFile::OutputFile(OutputFile&& other) noexcept
    : path_(std::move(other.path_)),
      target_(std::move(other.target_)),
      temporary_(std::exchange(other.temporary_, {})),
      descriptor_(std::exchange(other.descriptor_, -1)),
      size_(other.size_) {}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void OutputFile::create_temporary(const std::string& beside) {
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    std::string name = fmt::format("{}.{}-{}.tmp", beside, getpid(), attempt);
    descriptor_ = open(name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
    if (descriptor_ < 0 && errno != EEXIST) fail(errno);
    if (descriptor_ >= 0) temporary_ = std::move(name);
  }
}

void OutputFile::fail(int code) const {
  throw Error(fmt::format("cannot write {}: {}", path_, std::generic_category().message(code)));
}

void OutputFile::write(std::string_view bytes) {
  if (const int code = write_all(descriptor_, bytes)) fail(code);
  size_ += bytes.size();
}

void OutputFile::overwrite(size_t offset, std::string_view bytes) {
  if (pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset)) < 0) fail(errno);
}

void OutputFile::read(size_t offset, char* bytes, size_t count) const {
  for (size_t done = 0; done < count;) {
    const ssize_t got = pread(descriptor_, bytes + done, count - done, static_cast<off_t>(offset + done));
    if (got <= 0) fail(got < 0 ? errno : EIO);
    done += got;
  }
}

void OutputFile::append(const OutputFile& other) {
  constexpr size_t kChunkBytes = size_t{1} << 20;
  std::string chunk;
  for (size_t offset = 0; offset < other.size_; offset += chunk.size()) {
    chunk.resize(std::min(other.size_ - offset, kChunkBytes));
    other.read(offset, chunk.data(), chunk.size());
    write(chunk);
  }
}

void OutputFile::clear() {
  if (size_ > 0 && (ftruncate(descriptor_, 0) != 0 || lseek(descriptor_, 0, SEEK_SET) != 0)) fail(errno);
  size_ = 0;
}

void OutputFile::close() {
  if (descriptor_ >= 0 && ::close(std::exchange(descriptor_, -1)) != 0) fail(errno);
}

void OutputFile::commit() {
  close();
  if (!temporary_.empty() && rename(temporary_.c_str(), target_.c_str()) != 0) fail(errno);
  temporary_.clear();
}

void write_standard_output(std::string_view bytes) {
  if (const int code = write_all(STDOUT_FILENO, bytes)) {
    throw Error("cannot write to standard output: " + std::generic_category().message(code));
  }
}

}  // namespace ppc
