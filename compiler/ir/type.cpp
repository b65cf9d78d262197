#include "ir/type.h"

#include <array>
#include <mutex>
#include <set>

namespace ppc::ir {

Type Type::array(const Types& element) {
  if (element.empty()) return EmptyArray;
  static std::mutex mutex;
  static std::set<Types> elements;
  const std::lock_guard lock(mutex);
  return Type(Kind::Array, &*elements.insert(element).first);
}

const Types& Type::element() const {
  static const Types none;
  static const Types one_real = {Real};
  if (kind_ == Kind::Matrix) return one_real;
  return element_ != nullptr ? *element_ : none;
}

std::optional<Type> join(Type a, Type b) {
  if (a == b) return a;
  if (a.kind() != Type::Kind::Array || b.kind() != Type::Kind::Array) return {};
  if (a == Type::EmptyArray) return b;
  if (b == Type::EmptyArray) return a;
  const std::optional<Types> element = join(a.element(), b.element());
  return element ? std::optional(Type::array(*element)) : std::nullopt;
}

std::optional<Types> join(const Types& a, const Types& b) {
  if (a.size() != b.size()) return {};
  Types joined;
  for (size_t k = 0; k < a.size(); ++k) {
    const std::optional<Type> word = join(a[k], b[k]);
    if (!word) return {};
    joined.push_back(*word);
  }
  return joined;
}

std::string to_text(Type type) {
  static constexpr std::array kNames = {"bool", "int", "real", "address", "array", "matrix", "box"};
  if (type.kind() != Type::Kind::Array) return kNames.at(static_cast<size_t>(type.kind()));
  std::string words;
  for (const Type word : type.element()) words += (words.empty() ? "" : ", ") + to_text(word);
  return "[" + words + "]";
}

}  // namespace ppc::ir
