// Plain values packed into bytes, for other ranks of the same binary.
#pragma once

#include <cstring>
#include <string>
#include <string_view>

namespace ppc {

struct MessageWriter {
  template <typename Plain>
  void put(const Plain& value) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
  }
  template <typename Sequence>
  void put_all(const Sequence& items) {
    put(items.size());
    if (items.empty()) return;
    bytes.append(reinterpret_cast<const char*>(items.data()), items.size() * sizeof items[0]);
  }

  std::string bytes;
};

struct MessageReader {
  template <typename Plain>
  Plain get() {
    Plain value;
    std::memcpy(&value, bytes.data(), sizeof value);
    bytes.remove_prefix(sizeof value);
    return value;
  }
  template <typename Sequence>
  void get_all(Sequence& items) {
    items.resize(get<size_t>());
    if (items.empty()) return;
    std::memcpy(items.data(), bytes.data(), items.size() * sizeof items[0]);
    bytes.remove_prefix(items.size() * sizeof items[0]);
  }

  std::string_view bytes;
};

}  // namespace ppc
