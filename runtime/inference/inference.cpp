#include "inference/inference.h"

#include <fmt/format.h>

#include <utility>

#include "engines/choice/form.h"
#include "engines/run_method.h"

namespace ppc {
namespace {

void check_evidence(const Choice& choice, Findings& findings) {
  const std::optional<Evidence>& least = choice.least_evidence;
  if (!least || !findings.log_evidence || findings.order != least->order) return;
  if (!(*findings.log_evidence < least->log_coefficient)) return;
  findings.unreliable = true;
  findings.warnings.push_back(
      fmt::format("Trial runs showed a log evidence of at least {:.4g}, but this run found {:.4g}, so it has "
                  "missed the executions that count most. Try --method defensive, with many --samples.",
                  least->log_coefficient, *findings.log_evidence));
}

// What went wrong for NUTS is often a fact about the model, such as that it has several modes.
void carry_over_warnings(const Summary& replaced, Summary& summary) {
  if (replaced.method != "nuts") return;
  for (const std::string& warning : replaced.findings.warnings) {
    summary.findings.warnings.push_back(
        fmt::format("These results are from {}, because nuts failed: {}", summary.method, warning));
  }
}

}  // namespace

Inference::Inference(std::shared_ptr<const BoundModel> model, const Settings& settings,
                     const std::atomic<bool>& stop, Cluster* cluster, Clock::time_point began)
    : model_(choose_form(std::move(model), settings)),
      stop_(stop),
      cluster_(cluster),
      began_(began),
      attempts_(*model_, settings, stop, cluster),
      first_method_(attempts_.choice().method) {}

void Inference::run(Client& client) {
  std::optional<Setback> setback = try_current_choice(client);
  while (setback && attempts_.advance(*setback)) setback = try_current_choice(client);
  if (!answer_) throw NoAnswer(first_failure_ + (also_failed_.empty() ? "" : "\n" + tried_in_vain()));
  if (!also_failed_.empty()) seconds_in_vain_ = seconds_since(answered_);
}

// Any failure of the first method but NoAnswer ends the run. No failure of a later one may spoil an answer.
std::optional<Setback> Inference::try_current_choice(Client& client) {
  try {
    return consider(run_attempt(client), client);
  } catch (const NoAnswer& failure) {
    return note_failure(failure);
  } catch (const Error& failure) {
    if (attempts_.is_first()) throw;
    return note_failure(failure);
  }
}

// All the time before a job counts as its preparation.
Findings Inference::run_job(const Attempt& attempt, Listener& listener) const {
  Job job(*model_, *attempt.choice.method, attempt.settings, {listener, stop_, cluster_});
  job.findings.prepare_seconds = seconds_since(began_);
  return run_method(job);
}

Inference::Outcome Inference::run_attempt(Client& client) const {
  const Choice& choice = attempts_.choice();
  const Settings& settings = attempts_.settings();
  auto attempt = std::make_unique<Attempt>(Attempt{
      choice, settings, DrawStore(model_->description, *choice.method, settings), answer_.has_value()});
  client.begin_attempt(*attempt);
  Findings findings;
  try {
    findings = run_job(*attempt, client);
  } catch (...) {
    client.abort_attempt();
    throw;
  }
  if (!client.end_attempt()) findings.partial = true;
  check_evidence(choice, findings);
  return {std::move(attempt), std::move(findings)};
}

Summary& Inference::summary_of(Outcome& outcome) const {
  Attempt& attempt = *outcome.attempt;
  if (!outcome.summary) {
    outcome.summary = summarise(*model_, attempt.settings, attempt.choice, outcome.findings, attempt.draws);
  }
  return *outcome.summary;
}

// Only `auto` acts on the diagnostics.
bool Inference::has_failed_diagnostics(Outcome& outcome, const Client& client) const {
  if (!attempts_.is_automatic() || outcome.findings.partial || !client.can_replace_draws()) return false;
  return summary_of(outcome).findings.unreliable;
}

std::optional<Setback> Inference::consider(Outcome outcome, Client& client) {
  // Rank 0 has the draws, so it decides for all.
  outcome.findings.partial = from_all_ranks(cluster_, "stop", outcome.findings.partial).front();
  const bool has_failed =
      from_all_ranks(cluster_, "verdict", has_failed_diagnostics(outcome, client)).front();

  if (answer_ && outcome.findings.partial) {
    answer_->findings.partial = true;
    return std::nullopt;
  }
  if (answer_ && has_failed) {
    also_failed_.emplace_back(attempts_.choice().method->name);
    return Setback::kFailedDiagnostics;
  }
  if (answer_) carry_over_warnings(summary_of(*answer_), summary_of(outcome));
  answer_ = std::move(outcome);
  answered_ = Clock::now();
  also_failed_.clear();
  client.adopt_attempt();
  return has_failed ? std::optional(Setback::kFailedDiagnostics) : std::nullopt;
}

Setback Inference::note_failure(const Error& failure) {
  if (attempts_.is_first()) {
    first_failure_ = failure.what();
  } else {
    also_failed_.emplace_back(attempts_.choice().method->name);
  }
  return Setback::kNoAnswer;
}

std::string Inference::tried_in_vain() const {
  return fmt::format("auto then tried {}, with no more success", fmt::join(also_failed_, ", "));
}

Summary Inference::summary() {
  Summary summary = summary_of(*answer_);
  summary.findings.partial = was_stopped();
  summary.findings.prepare_seconds += seconds_in_vain_;
  if (!also_failed_.empty()) summary.reason += "; " + tried_in_vain();
  return summary;
}

bool Inference::repeat_answer(Listener& listener) const {
  return !run_job(*answer_->attempt, listener).partial;
}

}  // namespace ppc
