#include "api/run.h"

#include <utility>

namespace ppc::api {
namespace {

// How far the job may get ahead. Each event counts for a few words of its own.
constexpr size_t kMostQueuedWords = size_t{1} << 14;
constexpr size_t kWordsPerEvent = 16;

}  // namespace

Run::Run(std::shared_ptr<const BoundModel> model, const Settings& settings, std::atomic<bool>& stop,
         bool lazy, std::chrono::steady_clock::time_point began)
    : model_(std::move(model)),
      stop_(&stop),
      lazy_(lazy),
      attempts_(*model_, settings, stop, nullptr, began),
      view_(*model_) {
  start_attempt();
}

void Run::start_attempt() {
  store_.emplace(model_->description, *attempts_.choice().method, attempts_.settings());
  finished_ = false;
  thread_ = std::thread([this] { work(); });
}

void Run::work() {
  try {
    findings_ = attempts_.run(*this);
  } catch (...) {
    failure_ = std::current_exception();
  }
  const std::scoped_lock lock(mutex_);
  finished_ = true;
  has_events_.notify_one();
}

void Run::push(Event event) {
  std::unique_lock lock(mutex_);
  has_room_.wait(lock, [&] { return queued_words_ < kMostQueuedWords || abandoned_; });
  if (abandoned_) return;
  queued_words_ += event.batch.words.size() + kWordsPerEvent;
  queue_.push_back(std::move(event));
  has_events_.notify_one();
}

Run::Event Run::pop() {
  if (taken_.empty()) {
    std::unique_lock lock(mutex_);
    has_events_.wait(lock, [&] { return !queue_.empty() || finished_; });
    if (queue_.empty()) return {Event::Kind::kEnd};
    taken_.swap(queue_);
    queued_words_ = 0;
    has_room_.notify_all();
  }
  Event event = std::move(taken_.front());
  taken_.pop_front();
  return event;
}

void Run::halt() {
  if (!thread_.joinable()) return;
  {
    const std::scoped_lock lock(mutex_);
    abandoned_ = true;
  }
  *stop_ = true;
  has_room_.notify_all();
  thread_.join();
  findings_.partial |= !ended_;
  ended_ = true;
}

void Run::record() {
  if (std::exchange(recorded_, true)) return;
  try {
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
    on_trial_ &=
        attempts_.record(summarise(*model_, attempts_.settings(), attempts_.choice(), findings_, *store_));
  } catch (const Error& failure) {
    on_trial_ = false;
    attempts_.record(failure);
  }
}

bool Run::end_attempt(bool pulling) {
  if (!attempts_.is_automatic() || recorded_) return false;
  try {
    record();
  } catch (...) {
    failure_ = std::current_exception();
    return false;
  }
  const bool must_show = std::exchange(on_trial_, false) && pulling;
  recorded_ = !attempts_.advance();
  if (recorded_ && !must_show) return false;
  on_trial_ = !recorded_ && attempts_.has_answer();
  start_attempt();
  return true;
}

PpcStatus Run::next(const PpcDraw** draw, const Callbacks& callbacks) {
  while (!ended_) {
    if (draw != nullptr && *stop_) {
      halt();
      break;
    }
    if (draw != nullptr && offset_ < current_.words.size()) {
      *draw = &view_.show(current_, current_.read(offset_));
      return PPC_OK;
    }
    Event event = pop();
    switch (event.kind) {
      case Event::Kind::kDraws:
        store_->add(event.batch);
        if (on_trial_) break;
        current_ = std::move(event.batch);
        offset_ = 0;
        break;
      case Event::Kind::kRestart:
        store_->clear();
        if (draw != nullptr && !on_trial_) return PPC_RESET;
        break;
      case Event::Kind::kProgress:
        if (callbacks.progress != nullptr)
          callbacks.progress(callbacks.progress_user, event.text.c_str(), event.fraction);
        break;
      case Event::Kind::kPrint:
        if (callbacks.print != nullptr) callbacks.print(callbacks.print_user, event.text.c_str());
        break;
      case Event::Kind::kEnd:
        thread_.join();
        if (end_attempt(draw != nullptr)) {
          // Draws that were shown are void, unless the new method is only on trial.
          const bool has_shown = !current_.words.empty();
          if (draw != nullptr && has_shown && !on_trial_) return PPC_RESET;
          break;
        }
        ended_ = true;
        if (!failure_ && recorded_ && !attempts_.has_answer())
          failure_ = std::make_exception_ptr(attempts_.failure());
        if (callbacks.progress != nullptr && !failure_ && !findings_.partial) {
          callbacks.progress(callbacks.progress_user, "done", 1);
        }
        break;
    }
  }
  if (failure_) std::rethrow_exception(failure_);
  return findings_.partial ? PPC_CANCELLED : PPC_DONE;
}

Summary Run::summary() {
  halt();
  if (failure_) std::rethrow_exception(failure_);
  record();
  return attempts_.conclude();
}

}  // namespace ppc::api
