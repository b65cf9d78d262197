// A job on a thread of its own, whose draws are pulled.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

#include "api/c_values.h"
#include "diagnostics/attempts.h"

namespace ppc::api {

struct Callbacks {
  PpcProgress progress = nullptr;
  void* progress_user = nullptr;
  PpcPrint print = nullptr;
  void* print_user = nullptr;
};

class Run : private Listener {
 public:
  // `lazy` hands over each draw as soon as it exists. The work on the data started at `began`.
  // Throws if the method does not fit.
  Run(std::shared_ptr<const BoundModel> model, const Settings& settings, std::atomic<bool>& stop, bool lazy,
      std::chrono::steady_clock::time_point began);
  ~Run() override { halt(); }

  // Null skips the draws. Throws what the job threw.
  PpcStatus next(const PpcDraw** draw, const Callbacks& callbacks);
  // Of the draws pulled; ends the job.
  Summary summary();

 private:
  struct Event {
    enum class Kind : uint8_t { kDraws, kRestart, kProgress, kPrint, kEnd };

    Kind kind;
    DrawBatch batch = {};
    std::string text = {};
    double fraction = 0;
  };

  void draws(DrawBatch&& batch) override { push({Event::Kind::kDraws, std::move(batch)}); }
  void restart() override { push({Event::Kind::kRestart}); }
  void progress(std::string_view phase, double fraction) override {
    push({Event::Kind::kProgress, {}, std::string(phase), fraction});
  }
  void print(std::string_view line) override { push({Event::Kind::kPrint, {}, std::string(line)}); }
  [[nodiscard]] size_t batch_words() const override { return lazy_ ? 1 : Listener::batch_words(); }

  void start_attempt();
  void work();
  // True if another attempt has started.
  bool end_attempt(bool pulling);
  void record();
  void push(Event event);
  Event pop();
  void halt();

  std::shared_ptr<const BoundModel> model_;
  std::atomic<bool>* stop_;
  bool lazy_;
  Attempts attempts_;
  std::optional<DrawStore> store_;
  // The draws of a method that stands in for another are shown only once it has passed, by running it again.
  bool on_trial_ = false;
  bool recorded_ = false;
  DrawView view_;

  std::mutex mutex_;
  std::condition_variable has_room_;
  std::condition_variable has_events_;
  std::deque<Event> queue_;
  size_t queued_words_ = 0;
  bool abandoned_ = false;
  bool finished_ = false;

  std::deque<Event> taken_;
  DrawBatch current_;
  size_t offset_ = 0;
  bool ended_ = false;
  Findings findings_;
  std::exception_ptr failure_;
  std::thread thread_;
};

}  // namespace ppc::api
