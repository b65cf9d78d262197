#include "engines/job/draws.h"

#include <doctest/doctest.h>

#include <cmath>

namespace ppc {
namespace {

struct Recorder {
  explicit Recorder(size_t batch_words)
      : writer(type, 0, batch_words, [this](DrawBatch&& batch) {
          order = batch.order;
          for (size_t offset = 0; offset < batch.words.size();) {
            values.push_back(batch.read(offset).value[0].real);
          }
        }) {}

  ValueType type;
  std::vector<double> values;
  int64_t order = 0;
  DrawWriter writer;
};

TEST_CASE("held and repeated draws survive the end of a batch") {
  for (const size_t batch_words : {1, 12, 1000}) {
    Recorder recorder(batch_words);
    const PpcWord words[] = {{.real = 1}, {.real = 2}, {.real = 3}};
    recorder.writer.hold(&words[0]);
    recorder.writer.hold(&words[1]);
    recorder.writer.repeat();
    recorder.writer.repeat();
    recorder.writer.put(&words[2]);
    recorder.writer.repeat();
    recorder.writer.hold(&words[0]);
    recorder.writer.flush();
    recorder.writer.repeat();
    recorder.writer.flush();
    CHECK(recorder.values == std::vector<double>{2, 2, 3, 3, 1});
  }
}

TEST_CASE("only non-zero weights of the lowest order are kept") {
  Recorder recorder(1000);
  const PpcWord words[] = {{.real = 1}, {.real = 2}, {.real = 3}, {.real = 4}};
  recorder.writer.put_weighted(&words[0], 0, 2);
  recorder.writer.put_weighted(&words[1], -5, 1);
  recorder.writer.put_weighted(&words[2], -INFINITY, 0);
  recorder.writer.put_weighted(&words[3], 0, 2);
  recorder.writer.flush();
  CHECK(recorder.values == std::vector<double>{2});
  CHECK(recorder.order == 1);
}

}  // namespace
}  // namespace ppc
