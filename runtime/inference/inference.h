// One command on one model, from the choice of a method to the summary. The command line and the C interface
// both run it, and differ only in their Client.
//
//   pick the form of the model, and a method
//   repeat:  run a job  ->  summarise its draws  ->  stop if it has passed, else let `auto` pick another
//
// If no method passes, the answer is that of the first which gave one, with its warnings.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "diagnostics/summary.h"
#include "inference/attempts.h"

namespace ppc {

// One method's turn.
struct Attempt {
  Choice choice;
  Settings settings;
  DrawStore draws;
  bool is_challenger;  // An earlier method gave an answer, which stands unless this one passes.
};

// Whoever wants the draws. It must add them to the attempt's store, when it suits it.
class Client : public Listener {
 public:
  virtual void begin_attempt(Attempt& attempt) = 0;
  // The job has ended, and the store must now get all the draws. Returns false if it has left some out.
  virtual bool end_attempt() = 0;
  // The job has failed instead. The store is about to go.
  virtual void abort_attempt() = 0;
  // The attempt that has just ended is now the answer.
  virtual void adopt_attempt() = 0;
  // False where draws cannot be taken back, as when they have gone down a pipe.
  [[nodiscard]] virtual bool can_replace_draws() const { return true; }
};

class Inference {
 public:
  using Clock = std::chrono::steady_clock;

  // The model has its data, and the work on those started at `began`. `cluster` is null for one process.
  // Throws if the method does not fit.
  Inference(std::shared_ptr<const BoundModel> model, const Settings& settings, const std::atomic<bool>& stop,
            Cluster* cluster, Clock::time_point began);

  // In the form that runs.
  [[nodiscard]] const BoundModel& model() const { return *model_; }
  [[nodiscard]] const Method& first_method() const { return *first_method_; }

  // Throws if no method gives an answer.
  void run(Client& client);

  // These three are for after a run.
  [[nodiscard]] bool was_stopped() const { return answer_->findings.partial; }
  [[nodiscard]] const DrawStore& draws() const { return answer_->attempt->draws; }
  Summary summary();

  // Runs the answer's job once more, for a client that did not keep its draws. False if it was stopped.
  bool repeat_answer(Listener& listener) const;

 private:
  struct Outcome {
    std::unique_ptr<Attempt> attempt;
    Findings findings;
    std::optional<Summary> summary = {};  // Made when it is first needed, since it may take long.
  };

  Findings run_job(const Attempt& attempt, Listener& listener) const;
  Outcome run_attempt(Client& client) const;
  // Each of these three returns the setback, if there is one.
  std::optional<Setback> try_current_choice(Client& client);
  std::optional<Setback> consider(Outcome outcome, Client& client);
  Setback note_failure(const Error& failure);
  Summary& summary_of(Outcome& outcome) const;
  bool has_failed_diagnostics(Outcome& outcome, const Client& client) const;
  [[nodiscard]] std::string tried_in_vain() const;

  std::shared_ptr<const BoundModel> model_;
  const std::atomic<bool>& stop_;
  Cluster* cluster_;
  Clock::time_point began_;
  Attempts attempts_;
  const Method* first_method_;

  std::optional<Outcome> answer_;
  Clock::time_point answered_;
  double seconds_in_vain_ = 0;            // Spent on the methods tried after the answer.
  std::vector<std::string> also_failed_;  // Those methods, or those after the first failure.
  std::string first_failure_;
};

}  // namespace ppc
