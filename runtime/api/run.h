// An Inference on a thread of its own, whose draws the application pulls.
//
// The thread queues events, and gets only a little ahead. The application's thread takes them, calls the
// callbacks and fills the store, so the summary covers just the draws that were pulled.
//
// An application cannot hold two sets of draws. So those of a challenger are not shown, and if it becomes the
// answer, its job is run again for them.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

#include "api/c_values.h"
#include "inference/inference.h"

namespace ppc::api {

struct Callbacks {
  PpcProgress progress = nullptr;
  void* progress_user = nullptr;
  PpcPrint print = nullptr;
  void* print_user = nullptr;
};

enum class Delivery : uint8_t {
  kEachDraw,     // As soon as it exists.
  kOnlySummary,  // Nobody pulls, so the draws may travel in large batches.
};

class Run : private Client {
 public:
  // The work on the data started at `began`. Throws if the method does not fit.
  Run(std::shared_ptr<const BoundModel> model, const Settings& settings, std::atomic<bool>& stop,
      Delivery delivery, std::chrono::steady_clock::time_point began);
  ~Run() override { halt(); }

  // Null skips the draws. Throws what the run threw.
  PpcStatus next(const PpcDraw** draw, const Callbacks& callbacks);
  // Of the draws pulled; ends the run.
  Summary summary();

 private:
  struct Event {
    enum class Kind : uint8_t { kBeginAttempt, kDraws, kRestart, kProgress, kPrint, kEndAttempt, kEnd };

    Kind kind;
    DrawStore* store = nullptr;  // For kBeginAttempt: where its draws go, if anywhere,
    bool is_shown = false;       // and whether the application gets them.
    DrawBatch batch = {};
    std::string text = {};
    double fraction = 0;
  };

  // On the run's thread.
  void work();
  void push(Event event);
  void begin_attempt(Attempt& attempt) override;
  bool end_attempt() override;
  void abort_attempt() override { end_attempt(); }
  void adopt_attempt() override { answer_is_hidden_ = attempt_is_hidden_; }
  void draws(DrawBatch&& batch) override { push({.kind = Event::Kind::kDraws, .batch = std::move(batch)}); }
  void restart() override { push({.kind = Event::Kind::kRestart}); }
  void progress(std::string_view phase, double fraction) override;
  void print(std::string_view line) override {
    push({.kind = Event::Kind::kPrint, .text = std::string(line)});
  }
  [[nodiscard]] size_t batch_words() const override;

  // On the application's thread.
  Event pop();
  // True if the event voids draws that were shown.
  bool handle(Event event, const Callbacks& callbacks);
  void halt();

  std::atomic<bool>& stop_;
  const Delivery delivery_;
  Inference inference_;

  // The run's thread writes these. The application's reads them once it has joined that.
  bool attempt_is_hidden_ = false;
  bool answer_is_hidden_ = false;
  bool is_complete_ = false;
  std::exception_ptr failure_;

  // Shared, under the mutex.
  std::mutex mutex_;
  std::condition_variable has_events_;
  std::condition_variable may_go_on_;
  std::deque<Event> queue_;
  size_t queued_words_ = 0;
  bool awaits_end_of_attempt_ = false;
  bool abandoned_ = false;

  // The application's own.
  DrawView view_;
  std::deque<Event> taken_;
  DrawStore* store_ = nullptr;
  bool is_shown_ = false;
  DrawBatch current_;
  size_t offset_ = 0;
  bool was_halted_ = false;

  std::thread thread_;
};

}  // namespace ppc::api
