#include "execution/arena.h"

#include <sys/mman.h>

#include <algorithm>

namespace ppc {
namespace {

constexpr size_t kCacheLineBytes = 64;
constexpr size_t kFirstChunkBytes = size_t{64} << 10;
constexpr size_t kHugePageBytes = size_t{2} << 20;
constexpr size_t kMostDoublings = 5;

// Huge pages spare a large heap most of its page faults and of its misses in the TLB.
std::byte* allocate_chunk(size_t bytes) {
  void* memory = nullptr;
  if (bytes < kHugePageBytes) {
    if (posix_memalign(&memory, kCacheLineBytes, bytes) != 0) return nullptr;
  } else if (posix_memalign(&memory, kHugePageBytes, bytes) == 0) {
    madvise(memory, bytes, MADV_HUGEPAGE);
  }
  return static_cast<std::byte*>(memory);
}

}  // namespace

void Arena::enter(size_t chunk) {
  current_ = chunk;
  begin_ = next_ = chunks_[chunk].memory.get();
  end_ = begin_ + chunks_[chunk].size;
}

void* Arena::allocate_from_next_chunk(size_t bytes) {
  const size_t index = chunks_.empty() ? 0 : current_ + 1;
  if (index == chunks_.size() || chunks_[index].size < bytes) {
    const size_t size = std::max(
        bytes, index < 2 ? kFirstChunkBytes << index : kHugePageBytes << std::min(index - 2, kMostDoublings));
    if (size >> kOffsetBits != 0) return nullptr;
    Chunk chunk{std::unique_ptr<std::byte, Free>(allocate_chunk(size)), size};
    if (!chunk.memory) return nullptr;
    chunks_.resize(std::max(chunks_.size(), index + 1));
    chunks_[index] = std::move(chunk);
  }
  if (index > 0) chunks_[current_].used = static_cast<size_t>(next_ - begin_);
  enter(index);
  next_ += bytes;
  return begin_;
}

std::vector<std::span<std::byte>> Arena::used_ranges() const {
  std::vector<std::span<std::byte>> ranges;
  for (size_t i = 0; i < current_; ++i) ranges.emplace_back(chunks_[i].memory.get(), chunks_[i].used);
  ranges.emplace_back(begin_, next_);
  return ranges;
}

}  // namespace ppc
