#include "archive/archive.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

namespace ppc {
namespace {

using archive::Tag;

static_assert(std::endian::native == std::endian::little, "numbers are stored as they lie in memory");

// An archive is the signature, the version, one record and a checksum.
constexpr std::string_view kSignature = "ppc-arc\n";
constexpr size_t kWordSize = sizeof(uint64_t);
constexpr size_t kStartOfFields = kSignature.size() + kWordSize + sizeof(Tag) + kWordSize;

// Each round is a bijection of the sum, so any damage within one word changes the result. It takes a word at
// a time because all the draws of an MPI run pass through it.
uint64_t checksum(std::string_view bytes) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  constexpr int kRotation = 29;
  uint64_t sum = bytes.size();
  const auto mix = [&sum](const char* start, size_t size) {
    uint64_t word = 0;
    std::memcpy(&word, start, size);
    sum = std::rotl((sum ^ word) * kGoldenRatio, kRotation);
  };
  for (; bytes.size() >= kWordSize; bytes.remove_prefix(kWordSize)) mix(bytes.data(), kWordSize);
  mix(bytes.data(), bytes.size());
  return sum;
}

void append_word(std::string& bytes, uint64_t word) {
  bytes.append(reinterpret_cast<const char*>(&word), kWordSize);
}

// Removes the first `size` bytes, and returns them.
std::string_view take(std::string_view& bytes, size_t size) {
  if (size > bytes.size()) throw ArchiveError("the archive is cut short");
  const std::string_view taken = bytes.substr(0, size);
  bytes.remove_prefix(size);
  return taken;
}

uint64_t take_word(std::string_view& bytes) {
  uint64_t word = 0;
  std::memcpy(&word, take(bytes, kWordSize).data(), kWordSize);
  return word;
}

}  // namespace

ArchiveWriter::ArchiveWriter(std::string_view kind) : bytes_(kSignature) {
  append_word(bytes_, kArchiveVersion);
  open(Tag::kRecord);
  (*this)("archive_kind", kind);
}

std::string ArchiveWriter::finish() && {
  close(kStartOfFields);
  append_word(bytes_, checksum(bytes_));
  return std::move(bytes_);
}

void ArchiveWriter::write_name(std::string_view name) {
  bytes_ += name;
  bytes_ += '\0';
}

void ArchiveWriter::write_value(Tag tag, const void* contents, size_t size) {
  bytes_ += static_cast<char>(tag);
  append_word(bytes_, size);
  if (size > 0) bytes_.append(static_cast<const char*>(contents), size);
}

size_t ArchiveWriter::open(Tag tag) {
  write_value(tag, nullptr, 0);
  return bytes_.size();
}

void ArchiveWriter::close(size_t start) {
  const uint64_t size = bytes_.size() - start;
  std::memcpy(bytes_.data() + start - kWordSize, &size, kWordSize);
}

ArchiveReader::ArchiveReader(std::string_view kind, std::string_view bytes) {
  std::string_view rest = bytes;
  if (take(rest, kSignature.size()) != kSignature) {
    throw ArchiveError("this is not an archive that ppc wrote");
  }
  if (const uint64_t version = take_word(rest); version != kArchiveVersion) {
    throw ArchiveError(fmt::format("the archive has version {}, but this program reads version {}", version,
                                   kArchiveVersion));
  }
  const Value record = take_value("archive", rest);
  const std::string_view checked = bytes.substr(0, bytes.size() - rest.size());
  if (take_word(rest) != checksum(checked) || !rest.empty()) throw ArchiveError("the archive is damaged");
  fields_ = record.as(Tag::kRecord);
  if (const auto held = get<std::string>("archive_kind"); held != kind) {
    throw ArchiveError(fmt::format("the archive holds '{}', where '{}' was expected", held, kind));
  }
}

std::string_view ArchiveReader::Value::as(Tag expected) const {
  if (tag != expected) refuse();
  return contents;
}

void ArchiveReader::Value::refuse() const {
  throw ArchiveError(fmt::format("the archive's field '{}' has the wrong type or size", name));
}

ArchiveReader::Value ArchiveReader::take_value(std::string_view name, std::string_view& bytes) {
  const auto tag = static_cast<Tag>(take(bytes, sizeof(Tag)).front());
  const uint64_t size = take_word(bytes);
  return {name, tag, take(bytes, size)};
}

std::vector<ArchiveReader::Value> ArchiveReader::elements(const Value& list) {
  std::vector<Value> values;
  std::string_view rest = list.as(Tag::kList);
  while (!rest.empty()) values.push_back(take_value(list.name, rest));
  return values;
}

ArchiveReader::Value ArchiveReader::find(std::string_view name) const {
  std::string_view rest = fields_;
  while (!rest.empty()) {
    const std::string_view stored_name = take(rest, rest.find('\0'));
    take(rest, 1);
    const Value value = take_value(stored_name, rest);
    if (stored_name == name) return value;
  }
  throw ArchiveError(fmt::format("the archive has no field '{}'", name));
}

}  // namespace ppc
