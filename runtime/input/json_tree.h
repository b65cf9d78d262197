// Parsed JSON that remembers where each value stood, in 16 bytes a value.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "input/text.h"

namespace ppc {

class JsonTree {
 public:
  static constexpr size_t kMostDepth = 1000;

  static constexpr size_t kFirstRoot = 0;

  enum class Kind : uint8_t { kNull, kBool, kInt, kReal, kString, kArray, kObject };

  // Values lie in document order. An object's children are its keys and values in turn.
  struct Node {
    Kind kind : 8;
    uint64_t offset : 56;
    union {
      int64_t integer;
      double real;
      size_t string;
      size_t end;  // The node after a container's last descendant.
    };
  };

  // Accepts several values in a row, comments, trailing commas, NaN and Inf. Throws Error.
  explicit JsonTree(const Text& text);

  const Node& operator[](size_t node) const { return nodes_[node]; }
  [[nodiscard]] const std::vector<size_t>& roots() const { return roots_; }
  [[nodiscard]] const std::string& string(size_t node) const { return strings_[nodes_[node].string]; }
  [[nodiscard]] std::string where(size_t node) const { return text_->where(nodes_[node].offset); }
  // An array's elements or an object's values.
  [[nodiscard]] std::vector<size_t> children(size_t node) const;
  [[nodiscard]] static size_t key_node(size_t value) { return value - 1; }
  [[nodiscard]] const std::string& key(size_t value) const { return string(key_node(value)); }
  [[nodiscard]] std::vector<std::string> keys(size_t node) const;
  // As in "the string 'abc'".
  [[nodiscard]] std::string describe(size_t node) const;

 private:
  class Builder;

  const Text* text_;
  std::deque<Node> nodes_;
  std::vector<std::string> strings_;
  std::vector<size_t> roots_;
};

}  // namespace ppc
