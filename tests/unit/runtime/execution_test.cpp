#include "execution/execution.h"

#include <doctest/doctest.h>

#include <atomic>
#include <set>
#include <vector>

#include "execution/thread_pool.h"

namespace {

using ppc::element_words;
using ppc::Execution;
using ppc::stored_words;

constexpr const char* kDescription = R"({"name": "test", "recursive": true, "result": {"kind": "int"},
  "places": [{"file": "test.ppl", "line": 3, "column": 1}],
  "faults": [{"place": 0, "fatal": false, "text": "bad scale {}"}, {"place": 0, "fatal": true, "text": "bad index"}]})";

struct Fixture {
  explicit Fixture(PpcEntry run = nullptr, ppc::Environment environment = {}, PpcResumable resume = nullptr)
      : code{PPC_MODEL_ABI_VERSION, kDescription, {}, run, resume, {}, {}, {}, {}, {}, {}, {}},
        model(code),
        execution(model, std::move(environment)) {}

  PpcModel code;
  ppc::BoundModel model;
  Execution execution;
};

PpcArray* push(Execution& execution, PpcArray* array, int64_t value) {
  array = ppc_append(&execution, array, 1, nullptr);
  stored_words(array)[ppc::stored_length(array) - 1].integer = value;
  return array;
}

PpcArray* box(Execution& execution, int64_t value) {
  return push(execution, ppc_allocate(&execution, 0, 1, nullptr, -1), value);
}

[[gnu::noinline]] void descend(PpcContext* context) {
  volatile char frame[64] = {};
  if (reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) < context->stack_limit) ppc_poll(context, 0);
  if (frame[0] == 0) descend(context);
  frame[1] = 1;
}

}  // namespace

TEST_CASE("a fault gives weight zero or stops the run, as the description says") {
  Fixture invalid([](PpcContext* context) { ppc_fail(context, 0, -2, 0); });
  CHECK_FALSE(invalid.execution.run());
  CHECK_FALSE(invalid.execution.run());
  CHECK(invalid.execution.incidents().invalid_executions == 2);
  CHECK(invalid.execution.incidents().first_fault == "test.ppl:3:1: bad scale -2");
  Fixture fatal([](PpcContext* context) { ppc_fail(context, 1, 0, 0); });
  CHECK_THROWS_WITH(fatal.execution.run(), "test.ppl:3:1: bad index");
}

TEST_CASE("endless recursion and an endless loop both end with an error") {
  Fixture recursive(descend);
  CHECK_THROWS_WITH(recursive.execution.run(), "test.ppl:3:1: the recursion is too deep; does it ever end?");
  const std::atomic<bool> stop = true;
  ppc::Interruption interruption(stop);
  const auto spin = [](PpcContext* context) {
    for (;;) ppc_poll(context, 0);
  };
  Fixture stuck(spin, {&interruption});
  CHECK_THROWS_AS(stuck.execution.run(), ppc::Interrupted);
}

TEST_CASE("particles that share a growing array each see their own elements, in linear memory") {
  constexpr int64_t kLength = 20000;
  Fixture fixture(nullptr, {}, [](PpcContext* /*context*/, PpcArray* /*frame*/) { return false; });
  Execution& execution = fixture.execution;
  execution.start_particles(false);
  std::vector<PpcArray*> branches;
  PpcArray* trunk = box(execution, 0);
  for (int64_t i = 1; i < kLength; ++i) {
    ppc_retain(&execution, trunk);
    branches.push_back(push(execution, trunk, -i));
    if (i % 3 == 0) ppc_retain(&execution, trunk);
    trunk = push(execution, trunk, i);
  }
  bool right = true;
  int64_t stored = 0;
  for (const PpcArray* branch : branches) {
    const int64_t last = branch->length - 1;
    right &=
        element_words(branch, last)->integer == -last && element_words(branch, last / 3)->integer == last / 3;
    stored += branch->capacity;
  }
  CHECK(right);
  CHECK(stored < 40 * kLength);
  ppc_retain(&execution, trunk);
  const PpcArray* flat = ppc_unshare(&execution, trunk);
  for (int64_t i = 0; i < kLength; ++i) right &= stored_words(flat)[i].integer == i;
  CHECK(right);
}

TEST_CASE("released arrays are used again, with those that they held") {
  Fixture fixture;
  Execution& execution = fixture.execution;
  std::set<PpcArray*> blocks;
  for (int round = 0; round < 100; ++round) {
    PpcArray* outer = ppc_allocate(&execution, 1, 2, ".a", -1);
    blocks.insert(outer);
    blocks.insert(stored_words(outer)[1].array = ppc_allocate(&execution, 1000, 3, nullptr, -1));
    ppc_release(&execution, outer);
  }
  CHECK(blocks.size() == 2);
}

TEST_CASE("a copy of the memory does not see later changes") {
  constexpr int64_t kKeys = 500;
  Fixture fixture;
  Execution& execution = fixture.execution;
  const auto value_at = [&](int64_t key) {
    const PpcArray* found = ppc_memory_find(&execution, box(execution, key));
    return found ? stored_words(found)->integer : -1;
  };
  for (int64_t key = 0; key < kKeys; ++key)
    ppc_memory_put(&execution, box(execution, key), box(execution, key));
  PpcArray* before = execution.memory();
  ppc_retain(&execution, before);
  for (int64_t key = 0; key < 2 * kKeys; key += 2)
    ppc_memory_put(&execution, box(execution, key), box(execution, 7));
  bool right = true;
  for (int64_t key = 0; key < 2 * kKeys; ++key)
    right &= value_at(key) == (key % 2 == 0 ? 7 : key < kKeys ? key : -1);
  execution.memory() = before;
  for (int64_t key = 0; key < 2 * kKeys; ++key) right &= value_at(key) == (key < kKeys ? key : -1);
  CHECK(right);
}

TEST_CASE("a pool visits every index once, and rethrows the error of the lowest") {
  ppc::ThreadPool pool(3);
  std::vector<int> visits(37);
  for (int round = 0; round < 200; ++round)
    pool.parallel_for(visits.size(), [&](size_t i, size_t) { ++visits[i]; });
  CHECK(visits == std::vector<int>(37, 200));
  const auto fail_from_five = [](size_t i, size_t) {
    if (i >= 5) throw ppc::Error(std::to_string(i));
  };
  CHECK_THROWS_WITH(pool.parallel_for(30, fail_from_five), "5");
}
