#include "archive/archive.h"

#include <doctest/doctest.h>

#include <array>
#include <bit>
#include <cmath>

namespace ppc {
namespace {

enum class Colour : uint8_t { kRed, kBlue };

struct Inner {
  bool operator==(const Inner&) const = default;
  void fields(auto& field) {
    field("label", label);
    field("colour", colour);
  }

  std::string label;
  Colour colour = Colour::kRed;
};

struct Outer {
  bool operator==(const Outer&) const = default;
  void fields(auto& field) {
    field("count", count);
    field("flag", flag);
    field("state", state);
    field("rows", rows);
    field("bytes", bytes);
    field("parts", parts);
    field("present", present);
    field("absent", absent);
  }

  int64_t count = 0;
  bool flag = false;
  std::array<uint64_t, 2> state = {};
  std::vector<std::vector<double>> rows;
  std::vector<uint8_t> bytes;
  std::vector<Inner> parts;
  std::optional<Inner> present;
  std::optional<double> absent = 1;
};

Outer example() {
  return {.count = INT64_MIN + 1,  // No double holds it.
          .flag = true,
          .state = {UINT64_MAX, 7},
          .rows = {{0.1, 5e-324}, {}, {-INFINITY}},
          .bytes = {0, 255},
          .parts = {{std::string("a\0b", 3), Colour::kBlue}, {}},
          .present = Inner{"μ", Colour::kBlue},
          .absent = std::nullopt};
}

TEST_CASE("an archive gives back what went in") {
  CHECK(from_archive<Outer>("example", to_archive("example", example())) == example());
  const uint64_t nan_with_payload = 0x7ff0000000000123;
  const std::string bytes = to_archive("real", std::bit_cast<double>(nan_with_payload));
  CHECK(std::bit_cast<uint64_t>(from_archive<double>("real", bytes)) == nan_with_payload);
}

TEST_CASE("an archive's fields are found by name") {
  ArchiveWriter writer("inner");
  writer("colour", Colour::kBlue);
  writer("added_later", example());
  writer("label", "last");
  const std::string bytes = std::move(writer).finish();
  const ArchiveReader reader("inner", bytes);
  Inner inner;
  reader.read_fields(inner);
  CHECK(inner == Inner{"last", Colour::kBlue});

  CHECK_THROWS_WITH_AS(reader("size", inner), "the archive has no field 'size'", ArchiveError);
  CHECK_THROWS_WITH_AS(reader("colour", inner.label),
                       "the archive's field 'colour' has the wrong type or size", ArchiveError);
}

TEST_CASE("an array of fixed size is not filled from one of another size") {
  using Pair = std::array<double, 2>;
  CHECK_THROWS_AS(from_archive<Pair>("reals", to_archive("reals", std::vector<double>(3))), ArchiveError);
}

TEST_CASE("an archive that is cut, extended or damaged anywhere is refused") {
  const std::string whole = to_archive("example", example());
  CHECK_THROWS_WITH_AS(ArchiveReader("example", whole + '\0'), "the archive is damaged", ArchiveError);
  for (size_t at = 0; at < whole.size(); ++at) {
    CAPTURE(at);
    CHECK_THROWS_WITH_AS(ArchiveReader("example", whole.substr(0, at)), "the archive is cut short",
                         ArchiveError);
    for (int bit = 0; bit < 8; ++bit) {
      std::string damaged = whole;
      damaged[at] = static_cast<char>(damaged[at] ^ (1 << bit));
      CHECK_THROWS_AS(ArchiveReader("example", damaged), ArchiveError);
    }
  }
}

TEST_CASE("an archive of another kind or version is refused as such") {
  std::string bytes = to_archive("draws", 1);
  CHECK_THROWS_WITH_AS(ArchiveReader("pilot", bytes), "the archive holds 'draws', where 'pilot' was expected",
                       ArchiveError);
  constexpr size_t kOffsetOfVersion = 8;
  bytes[kOffsetOfVersion] = 9;
  CHECK_THROWS_WITH_AS(ArchiveReader("draws", bytes),
                       "the archive has version 9, but this program reads version 1", ArchiveError);
  CHECK_THROWS_WITH_AS(ArchiveReader("draws", "mu,tau\n1,2\n"), "this is not an archive that ppc wrote",
                       ArchiveError);
}

}  // namespace
}  // namespace ppc
