// The functions of model_abi.h that make, share and grow arrays.
#include <algorithm>

#include "execution/execution.h"

using ppc::Execution;
using ppc::stored_length;
using ppc::stored_words;

namespace {

// A particle copies a shared tail up to this size, and links to a longer one.
constexpr int64_t kMostWordsCopied = 24;
constexpr int64_t kSpareElements = 4;
// More than any machine has, and few enough that their bytes can be counted.
constexpr int64_t kMostWords = int64_t{1} << 40;

bool is_unshared(const PpcArray* array) { return __atomic_load_n(&array->references, __ATOMIC_ACQUIRE) == 1; }

void retain_elements(const Execution& execution, PpcArray* array, int64_t count) {
  if (!array->layout) return;
  const PpcWord* element = stored_words(array);
  for (; count > 0; --count, element += array->stride) {
    for (int32_t i = 0; i < array->stride; ++i) {
      if (array->layout[i] == 'a') execution.retain(element[i].array);
    }
  }
}

// Skew-binary jump pointers (Myers 1983), weighed by length: two spans merge once the newer is no shorter.
PpcArray* jump_for_child_of(PpcArray* parent) {
  const PpcArray* first = parent->jump;
  if (!first || !first->jump) return parent;
  return parent->length - first->length >= first->length - first->jump->length ? first->jump : parent;
}

PpcArray* append_after_prefix(Execution& execution, PpcArray* prefix) {
  PpcArray* array =
      execution.allocate(prefix->length + 1, kSpareElements, prefix->stride, prefix->layout, -1);
  array->prefix_length = prefix->length;
  array->prefix = prefix;
  array->jump = jump_for_child_of(prefix);
  return array;
}

PpcArray* append_to_copy(Execution& execution, PpcArray* original, int64_t capacity) {
  const int64_t stored = stored_length(original);
  PpcArray* array =
      execution.allocate(original->length + 1, capacity, original->stride, original->layout, -1);
  std::copy_n(stored_words(original), stored * original->stride, stored_words(array));
  retain_elements(execution, array, stored);
  array->prefix_length = original->prefix_length;
  array->prefix = original->prefix;
  array->jump = original->jump;
  execution.retain(array->prefix);
  execution.release(original);
  return array;
}

}  // namespace

PpcArray* ppc_allocate(PpcContext* context, int64_t length, int64_t stride, const char* layout,
                       int64_t place) {
  return Execution::of(context).allocate(length, length, stride, layout, place);
}

PpcArray* ppc_allocate_matrix(PpcContext* context, int64_t rows, int64_t columns, int64_t place) {
  Execution& execution = Execution::of(context);
  const bool fits =
      columns >= 0 && columns <= ppc::Heap::kLongestArray && (columns == 0 || rows <= kMostWords / columns);
  if (!fits) execution.run_out_of_memory(place);
  return execution.allocate(rows, rows, columns, nullptr, place);
}

void ppc_retain(PpcContext* context, PpcArray* array) { Execution::of(context).retain(array); }

void ppc_release(PpcContext* context, PpcArray* array) { Execution::of(context).release(array); }

// In a gradient the copy's adjoints start at zero: ppc_merge_adjoints sends them back.
PpcArray* ppc_unshare(PpcContext* context, PpcArray* original) {
  if (is_unshared(original) && !original->prefix) return original;
  Execution& execution = Execution::of(context);
  const int64_t stride = original->stride;
  PpcArray* array = execution.allocate(original->length, original->length, stride, original->layout, -1);
  for (const PpcArray* part = original; part; part = part->prefix) {
    std::copy_n(stored_words(part), stored_length(part) * stride,
                stored_words(array) + part->prefix_length * stride);
  }
  retain_elements(execution, array, array->length);
  execution.release(original);
  return array;
}

PpcArray* ppc_append(PpcContext* context, PpcArray* array, int64_t stride, const char* layout) {
  Execution& execution = Execution::of(context);
  if (array->length == 0) {
    execution.release(array);
    return execution.allocate(1, kSpareElements, stride, layout, -1);
  }
  const int64_t stored = stored_length(array);
  if (is_unshared(array)) {
    if (stored == array->capacity) return append_to_copy(execution, array, 2 * stored + kSpareElements);
    ++array->length;
    return array;
  }
  // Only code that can suspend knows of prefixes.
  if (execution.mode() == Execution::Mode::kParticles && execution.suspends() &&
      stored * array->stride >= kMostWordsCopied) {
    return append_after_prefix(execution, array);
  }
  return append_to_copy(execution, array, stored + kSpareElements);
}

PpcWord* ppc_prefix_element(PpcArray* array, int64_t index) {
  while (index < array->prefix_length) array = index < array->jump->length ? array->jump : array->prefix;
  return stored_words(array) + (index - array->prefix_length) * array->stride;
}

void ppc_open_frame(PpcContext* context, PpcArray* frame) { Execution::of(context).open_frame(frame); }

PpcWord* ppc_scratch(PpcContext* context, int64_t words) {
  Execution& execution = Execution::of(context);
  const auto even = static_cast<size_t>(std::clamp<int64_t>(words, 1, kMostWords) + 1) & ~size_t{1};
  void* block = execution.arena().allocate(even * sizeof(PpcWord));
  if (!block) execution.run_out_of_memory(-1);
  return static_cast<PpcWord*>(block);
}

int64_t ppc_arena_mark(PpcContext* context) { return Execution::of(context).arena().mark(); }

void ppc_arena_rewind(PpcContext* context, int64_t mark) { Execution::of(context).arena().rewind(mark); }

void ppc_merge_adjoints(PpcArray* original, PpcArray* copy, int64_t length) {
  if (original == copy || !original->adjoints) return;
  for (int64_t i = 0; i < length * original->stride; ++i) original->adjoints[i] += copy->adjoints[i];
}
