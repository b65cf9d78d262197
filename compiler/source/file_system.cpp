#include "source/file_system.h"

#include <cstring>
#include <filesystem>
#include <fstream>

#include "source/diagnostics.h"
#include "source/unicode.h"

namespace ppc {
namespace {

namespace fs = std::filesystem;

constexpr size_t kLargestSource = size_t{16} << 20;
constexpr size_t kChunkBytes = size_t{64} << 10;

UserError unreadable(const std::string& path, int error_number, Span asked_at) {
  return UserError{{asked_at, "cannot read " + path + ": " + std::strerror(error_number)}};
}

// Stops a little past the limit, since a device may have no end.
std::string read_from_disk(const std::string& path, Span asked_at) {
  std::ifstream stream(path, std::ios::binary);
  if (!stream) throw unreadable(path, errno, asked_at);
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw UserError{{asked_at, path + " is a folder, not a source file"}};
  std::string bytes;
  std::string chunk(kChunkBytes, '\0');
  while (stream && bytes.size() <= kLargestSource) {
    stream.read(chunk.data(), static_cast<std::streamsize>(chunk.size()));
    bytes.append(chunk, 0, stream.gcount());
  }
  return bytes;
}

}  // namespace

FileSystem::FileSystem(const std::map<std::string, std::string>& texts, Disk disk) : disk_(disk) {
  for (const auto& [path, text] : texts) texts_[identity(path)] = text;
}

std::string FileSystem::read(const std::string& path, Span asked_at) const {
  const auto in_memory = texts_.find(identity(path));
  if (in_memory == texts_.end() && disk_ == Disk::Hidden) throw unreadable(path, ENOENT, asked_at);
  std::string bytes = in_memory != texts_.end() ? in_memory->second : read_from_disk(path, asked_at);
  if (bytes.size() > kLargestSource) {
    throw UserError{{asked_at, path + " is larger than the limit of 16 MB", "pass large tables as data"}};
  }
  return decode_source(std::move(bytes));
}

std::string FileSystem::identity(const std::string& path) {
  std::error_code failure;
  const fs::path canonical = fs::weakly_canonical(fs::absolute(path, failure), failure);
  return failure ? path : canonical.string();
}

std::string FileSystem::beside(const std::string& file, const std::string& written) {
  return (fs::path(file).parent_path() / written).string();
}

}  // namespace ppc
