#include "api/run.h"

#include <utility>

namespace ppc::api {
namespace {

// How far the job may get ahead. Each event counts for a few words of its own.
constexpr size_t kMostQueuedWords = size_t{1} << 14;
constexpr size_t kWordsPerEvent = 16;

}  // namespace

Run::Run(std::shared_ptr<const BoundModel> model, const Settings& settings, std::atomic<bool>& stop,
         Delivery delivery, std::chrono::steady_clock::time_point began)
    : stop_(stop),
      delivery_(delivery),
      inference_(std::move(model), settings, stop, /*cluster=*/nullptr, began),
      view_(inference_.model()),
      thread_([this] { work(); }) {}

void Run::work() {
  try {
    inference_.run(*this);
    is_complete_ = !inference_.was_stopped();
    if (is_complete_ && answer_is_hidden_ && delivery_ == Delivery::kEachDraw) {
      push({.kind = Event::Kind::kBeginAttempt, .store = nullptr, .is_shown = true});
      is_complete_ = inference_.repeat_answer(*this);
    }
  } catch (...) {
    failure_ = std::current_exception();
  }
  push({.kind = Event::Kind::kEnd});
}

void Run::push(Event event) {
  std::unique_lock lock(mutex_);
  may_go_on_.wait(lock, [&] { return queued_words_ < kMostQueuedWords || abandoned_; });
  if (abandoned_) return;
  queued_words_ += event.batch.words.size() + kWordsPerEvent;
  queue_.push_back(std::move(event));
  has_events_.notify_one();
}

void Run::begin_attempt(Attempt& attempt) {
  attempt_is_hidden_ = attempt.is_challenger;
  push({.kind = Event::Kind::kBeginAttempt, .store = &attempt.draws, .is_shown = !attempt_is_hidden_});
}

// Waits until the application has taken all the attempt's draws, or has given up.
bool Run::end_attempt() {
  std::unique_lock lock(mutex_);
  awaits_end_of_attempt_ = true;
  queue_.push_back({.kind = Event::Kind::kEndAttempt});
  has_events_.notify_one();
  may_go_on_.wait(lock, [&] { return !awaits_end_of_attempt_ || abandoned_; });
  return !awaits_end_of_attempt_;
}

void Run::progress(std::string_view phase, double fraction) {
  push({.kind = Event::Kind::kProgress, .text = std::string(phase), .fraction = fraction});
}

size_t Run::batch_words() const { return delivery_ == Delivery::kEachDraw ? 1 : Client::batch_words(); }

// Takes the whole queue at once, so that the two threads seldom meet at the mutex.
Run::Event Run::pop() {
  if (taken_.empty()) {
    std::unique_lock lock(mutex_);
    has_events_.wait(lock, [&] { return !queue_.empty(); });
    taken_.swap(queue_);
    queued_words_ = 0;
    may_go_on_.notify_all();
  }
  Event event = std::move(taken_.front());
  taken_.pop_front();
  return event;
}

bool Run::handle(Event event, const Callbacks& callbacks) {
  switch (event.kind) {
    case Event::Kind::kBeginAttempt:
      store_ = event.store;
      is_shown_ = event.is_shown;
      return is_shown_ && !current_.words.empty();
    case Event::Kind::kDraws:
      if (store_ != nullptr) store_->add(event.batch);
      if (is_shown_) {
        current_ = std::move(event.batch);
        offset_ = 0;
      }
      break;
    case Event::Kind::kRestart:
      if (store_ != nullptr) store_->clear();
      return is_shown_;
    case Event::Kind::kProgress:
      if (callbacks.progress != nullptr) {
        callbacks.progress(callbacks.progress_user, event.text.c_str(), event.fraction);
      }
      break;
    case Event::Kind::kPrint:
      if (callbacks.print != nullptr) callbacks.print(callbacks.print_user, event.text.c_str());
      break;
    case Event::Kind::kEndAttempt: {
      const std::scoped_lock lock(mutex_);
      awaits_end_of_attempt_ = false;
      may_go_on_.notify_all();
      break;
    }
    case Event::Kind::kEnd:
      thread_.join();
      if (callbacks.progress != nullptr && !failure_ && is_complete_) {
        callbacks.progress(callbacks.progress_user, "done", 1);
      }
      break;
  }
  return false;
}

void Run::halt() {
  if (!thread_.joinable()) return;
  stop_ = true;
  {
    const std::scoped_lock lock(mutex_);
    abandoned_ = true;
  }
  may_go_on_.notify_all();
  thread_.join();
  was_halted_ = true;
}

PpcStatus Run::next(const PpcDraw** draw, const Callbacks& callbacks) {
  const bool is_pulling = draw != nullptr;
  while (thread_.joinable()) {
    if (is_pulling && stop_) {
      halt();
    } else if (is_pulling && offset_ < current_.words.size()) {
      *draw = &view_.show(current_, current_.read(offset_));
      return PPC_OK;
    } else if (handle(pop(), callbacks) && is_pulling) {
      return PPC_RESET;
    }
  }
  if (failure_) std::rethrow_exception(failure_);
  return is_complete_ && !was_halted_ ? PPC_DONE : PPC_CANCELLED;
}

Summary Run::summary() {
  halt();
  if (failure_) std::rethrow_exception(failure_);
  return inference_.summary();
}

}  // namespace ppc::api
