// Formulas as source text.
#pragma once

#include <optional>

#include "algebra/algebra.h"

namespace ppc::density {

// Whether a name would hide something that the text may need.
using IsTaken = std::function<bool(const std::string&)>;

std::string fresh_name(const std::string& wanted, const IsTaken& is_taken);

// Text without marks, which knows what expression of the user's each piece comes from.
struct MappedText {
  struct Piece {
    Span origin;
    size_t end = 0;
    std::optional<size_t> outer;  // The piece that it lies in.
  };

  std::string text;
  std::vector<Piece> pieces;
  std::vector<std::optional<size_t>> innermost;  // The piece, for each byte of the text.

  // That of the innermost piece that holds all these bytes.
  [[nodiscard]] std::optional<Span> origin_of(size_t begin, size_t end) const;
};

// Source text with marks. A piece with an origin is written: kOriginOpens, the origin's number,
// kOriginNumberEnds, the piece, kOriginCloses.
struct Source {
  std::string marked;
  std::vector<Span> origins = {};

  // Adds a block, with a `let` for each formula that is used twice.
  void add_block(Algebra& algebra, Value formula, const IsTaken& is_taken);
  // Adds one expression, which may hold blocks.
  void add_expression(Algebra& algebra, Value formula, const IsTaken& is_taken);

  // The text starts with `before`, and each built-in name with `builtin_prefix`.
  [[nodiscard]] MappedText mapped_text(std::string_view before, std::string_view builtin_prefix) const;
  [[nodiscard]] std::string plain_text() const { return mapped_text("", "").text; }
};

}  // namespace ppc::density
