// Values as bytes, for another MPI rank or for a file. A type names its fields once, and that serves both
// directions:
//
//   struct ChainReport {
//     void fields(auto& field) {
//       field("divergences", divergences);
//       field("rejections", rejections);
//     }
//     int64_t divergences = 0;
//     std::vector<int64_t> rejections;
//   };
//
//   std::string bytes = to_archive("chain report", report);
//   auto copy = from_archive<ChainReport>("chain report", bytes);
//
// A type that is stored in another form than it has in memory defines `save(ArchiveWriter&) const` and
// `load(const ArchiveReader&)` instead. Numbers keep every bit. A reader finds fields by name and ignores
// those that it does not ask for, so adding a field needs no new version.
//
// docs/architecture.md describes the bytes.
#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "model/error.h"
#include "ppc/model_abi.h"

namespace ppc {

constexpr uint64_t kArchiveVersion = 1;

// The bytes are no archive, or are cut short, damaged, or not of the version or the kind that was expected.
class ArchiveError : public Error {
 public:
  using Error::Error;
};

namespace archive {

// The first byte of every value.
enum class Tag : char {
  kInteger = 'i',  // Also a bool or an enum.
  kReal = 'r',
  kText = 't',
  kWords = 'w',  // An array of 8-byte numbers.
  kList = 'l',   // Any other array. An optional is a list of at most one value.
  kRecord = '{',
};

template <class T>
concept Integer = std::is_integral_v<T> || std::is_enum_v<T>;

template <class T>
concept Word = sizeof(T) == 8 && (std::is_arithmetic_v<T> || std::is_same_v<T, PpcWord>);

template <class T>
concept WordArray = std::ranges::contiguous_range<T> && Word<std::ranges::range_value_t<T>>;

template <class T>
concept Optional = std::is_same_v<T, std::optional<typename T::value_type>>;

}  // namespace archive

class ArchiveWriter {
 public:
  // `kind` says what the archive holds. A reader must expect the same.
  explicit ArchiveWriter(std::string_view kind);

  template <class T>
  void operator()(std::string_view name, const T& value) {
    write_name(name);
    write(value);
  }

  // Adds the fields of `object` to the record that is being written.
  template <class T>
  void write_fields(const T& object) {
    const_cast<T&>(object).fields(*this);  // It changes nothing, but reading needs the same function.
  }

  // Spares a large archive the copies of growing step by step.
  void reserve(size_t bytes) { bytes_.reserve(bytes); }

  std::string finish() &&;

 private:
  template <class T>
  void write(const T& value);

  void write_name(std::string_view name);
  void write_value(archive::Tag tag, const void* contents, size_t size);
  // The size of a list or a record is known only when it is closed. `open` returns where its contents start.
  size_t open(archive::Tag tag);
  void close(size_t start);

  std::string bytes_;
};

// Borrows its bytes. Every method throws ArchiveError if they do not hold what it asks for.
class ArchiveReader {
 public:
  ArchiveReader(std::string_view kind, std::string_view bytes);

  template <class T>
  void operator()(std::string_view name, T& value) const {
    read(find(name), value);
  }

  template <class T>
  void read_fields(T& object) const {
    object.fields(*this);
  }

  template <class T>
  [[nodiscard]] T get(std::string_view name) const {
    T value{};
    read(find(name), value);
    return value;
  }

 private:
  struct Value {
    // The contents, once they are known to be of the `expected` type.
    [[nodiscard]] std::string_view as(archive::Tag expected) const;
    [[noreturn]] void refuse() const;

    std::string_view name;  // Of the field that it is, or is part of.
    archive::Tag tag;
    std::string_view contents;
  };

  explicit ArchiveReader(const Value& record) : fields_(record.as(archive::Tag::kRecord)) {}

  template <class T>
  static void read(const Value& stored, T& value);

  template <class Number>
  static Number read_number(const Value& stored, archive::Tag tag) {
    Number number{};
    if (stored.as(tag).size() != sizeof number) stored.refuse();
    std::memcpy(&number, stored.contents.data(), sizeof number);
    return number;
  }

  // A vector takes the size. An array of fixed size must have it.
  template <class Array>
  static void fit(const Value& stored, size_t size, Array& array) {
    if constexpr (requires { array.resize(size); }) array.resize(size);
    if (array.size() != size) stored.refuse();
  }

  static Value take_value(std::string_view name, std::string_view& bytes);
  static std::vector<Value> elements(const Value& list);
  [[nodiscard]] Value find(std::string_view name) const;

  std::string_view fields_;
};

template <class T>
void ArchiveWriter::write(const T& value) {
  using archive::Tag;
  if constexpr (archive::Integer<T>) {
    const auto integer = static_cast<int64_t>(value);
    write_value(Tag::kInteger, &integer, sizeof integer);
  } else if constexpr (std::is_same_v<T, double>) {
    write_value(Tag::kReal, &value, sizeof value);
  } else if constexpr (std::is_convertible_v<T, std::string_view>) {
    const std::string_view text = value;
    write_value(Tag::kText, text.data(), text.size());
  } else if constexpr (archive::WordArray<T>) {
    write_value(Tag::kWords, value.data(), value.size() * sizeof(PpcWord));
  } else if constexpr (archive::Optional<T>) {
    const size_t start = open(Tag::kList);
    if (value) write(*value);
    close(start);
  } else if constexpr (std::ranges::range<T>) {
    const size_t start = open(Tag::kList);
    for (const auto& element : value) write(element);
    close(start);
  } else {
    const size_t start = open(Tag::kRecord);
    if constexpr (requires { value.save(*this); }) {
      value.save(*this);
    } else {
      write_fields(value);
    }
    close(start);
  }
}

template <class T>
void ArchiveReader::read(const Value& stored, T& value) {
  using archive::Tag;
  if constexpr (archive::Integer<T>) {
    value = static_cast<T>(read_number<int64_t>(stored, Tag::kInteger));
  } else if constexpr (std::is_same_v<T, double>) {
    value = read_number<double>(stored, Tag::kReal);
  } else if constexpr (std::is_same_v<T, std::string>) {
    value = stored.as(Tag::kText);
  } else if constexpr (archive::WordArray<T>) {
    const std::string_view words = stored.as(Tag::kWords);
    if (words.size() % sizeof(PpcWord) != 0) stored.refuse();
    fit(stored, words.size() / sizeof(PpcWord), value);
    words.copy(reinterpret_cast<char*>(value.data()), words.size());
  } else if constexpr (archive::Optional<T>) {
    const std::vector<Value> list = elements(stored);
    if (list.size() > 1) stored.refuse();
    value.reset();
    if (!list.empty()) read(list.front(), value.emplace());
  } else if constexpr (std::ranges::range<T>) {
    const std::vector<Value> list = elements(stored);
    fit(stored, list.size(), value);
    for (size_t i = 0; i < list.size(); ++i) read(list[i], value[i]);
  } else if constexpr (requires { value.load(ArchiveReader(stored)); }) {
    value.load(ArchiveReader(stored));
  } else {
    ArchiveReader(stored).read_fields(value);
  }
}

// An archive of one value.
template <class T>
std::string to_archive(std::string_view kind, const T& value) {
  ArchiveWriter archive(kind);
  archive("value", value);
  return std::move(archive).finish();
}

template <class T>
T from_archive(std::string_view kind, std::string_view bytes) {
  return ArchiveReader(kind, bytes).get<T>("value");
}

}  // namespace ppc
