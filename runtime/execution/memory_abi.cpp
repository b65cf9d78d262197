// The persistent map behind `mem` and `store`: a digital search tree whose nodes are ordinary arrays,
// so that particles share it, and an update copies only the shared part of one path.
#include <algorithm>
#include <bit>
#include <utility>

#include "execution/execution.h"

using ppc::element_words;
using ppc::Execution;
using ppc::stored_words;

namespace {

// Each level of the tree uses this many bits of the key's hash.
constexpr int kBitsPerLevel = 2;
constexpr int kChildren = 1 << kBitsPerLevel;

// The words of a node, all of which are arrays.
enum : int64_t { kKey, kValue, kFirstChild, kNodeWords = kFirstChild + kChildren };
constexpr const char* kNodeLayout = "aaaaaa";

// Multiplicative hashing (Knuth, volume 3, section 6.4).
uint64_t hash_of(const PpcArray* key) {
  constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  uint64_t hash = 0;
  for (int64_t i = 0; i < key->length; ++i) {
    const PpcWord* words = element_words(key, i);
    for (int32_t k = 0; k < key->stride; ++k) {
      hash = (hash ^ static_cast<uint64_t>(words[k].integer)) * kGoldenRatio;
      hash ^= hash >> 32;
    }
  }
  return hash;
}

bool equal(const PpcArray* a, const PpcArray* b) {
  if (a->length != b->length || (a->length > 0 && a->stride != b->stride)) return false;
  for (int64_t i = 0; i < a->length; ++i) {
    const PpcWord* left = element_words(a, i);
    const PpcWord* right = element_words(b, i);
    for (int32_t k = 0; k < a->stride; ++k) {
      if (left[k].integer != right[k].integer) return false;
    }
  }
  return true;
}

PpcArray** next_link(PpcArray* node, uint64_t& hash) {
  hash = std::rotl(hash, kBitsPerLevel);
  return &stored_words(node)[kFirstChild + hash % kChildren].array;
}

}  // namespace

PpcArray* ppc_memory_find(PpcContext* context, PpcArray* key) {
  Execution& execution = Execution::of(context);
  uint64_t hash = hash_of(key);
  for (PpcArray* node = execution.memory(); node; node = *next_link(node, hash)) {
    const PpcWord* words = stored_words(node);
    if (!equal(words[kKey].array, key)) continue;
    execution.retain(words[kValue].array);
    return words[kValue].array;
  }
  return nullptr;
}

void ppc_memory_put(PpcContext* context, PpcArray* key, PpcArray* value) {
  Execution& execution = Execution::of(context);
  execution.retain(value);
  uint64_t hash = hash_of(key);
  PpcArray** link = &execution.memory();
  for (; *link; link = next_link(*link, hash)) {
    *link = ppc_unshare(context, *link);
    PpcWord* words = stored_words(*link);
    if (equal(words[kKey].array, key)) return execution.release(std::exchange(words[kValue].array, value));
  }
  execution.retain(key);
  *link = execution.allocate(/*length=*/1, /*capacity=*/1, kNodeWords, kNodeLayout, /*place=*/-1);
  PpcWord* words = stored_words(*link);
  std::fill_n(words, kNodeWords, PpcWord{.array = nullptr});
  words[kKey].array = key;
  words[kValue].array = value;
}
