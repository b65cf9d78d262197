#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>
#include <vector>

namespace ppc {

// A bump allocator that keeps its memory when rewound, so that a warm execution calls malloc no more.
class Arena {
 public:
  // Null when memory is used up. `bytes` is a multiple of 16.
  void* allocate(size_t bytes) {
    if (bytes > static_cast<size_t>(end_ - next_)) return allocate_from_next_chunk(bytes);
    void* block = next_;
    next_ += bytes;
    return block;
  }

  int64_t mark() const { return static_cast<int64_t>(current_ << kOffsetBits) + (next_ - begin_); }

  void rewind(int64_t mark) {
    const size_t chunk = static_cast<size_t>(mark) >> kOffsetBits;
    if (chunk != current_) enter(chunk);
    next_ = begin_ + (mark & ((int64_t{1} << kOffsetBits) - 1));
  }

  // Everything handed out since the arena was last empty.
  std::vector<std::span<std::byte>> used_ranges() const;

 private:
  static constexpr int kOffsetBits = 44;

  struct Free {
    void operator()(std::byte* memory) const { std::free(memory); }
  };
  struct Chunk {
    std::unique_ptr<std::byte, Free> memory;
    size_t size = 0;
    size_t used = 0;
  };

  void* allocate_from_next_chunk(size_t bytes);
  void enter(size_t chunk);

  std::vector<Chunk> chunks_;
  size_t current_ = 0;
  std::byte* begin_ = nullptr;
  std::byte* next_ = nullptr;
  std::byte* end_ = nullptr;
};

}  // namespace ppc
