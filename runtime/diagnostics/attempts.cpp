#include "diagnostics/attempts.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "engines/job/message.h"

namespace ppc {

Attempts::Attempts(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                   Cluster* cluster, std::chrono::steady_clock::time_point began)
    : model_(model),
      asked_(settings),
      stop_(stop),
      cluster_(cluster),
      began_(began),
      choice_(choose_method(model, settings, stop, cluster)),
      settings_(settings) {}

Findings Attempts::run(Listener& listener) const {
  Job job(model_, settings_, listener, stop_, cluster_);
  job.findings.prepare_seconds = seconds_since(began_);
  Findings findings = job.run(*choice_.method);
  const std::optional<Evidence>& least = choice_.least_evidence;
  if (least && findings.log_evidence && findings.order == least->order &&
      *findings.log_evidence < least->log_coefficient) {
    findings.unreliable = true;
    findings.warnings.push_back(
        fmt::format("Trial runs showed a log evidence of at least {:.4g}, but this run found {:.4g}, so it "
                    "has missed the "
                    "executions that count most. Try --method defensive, with many --samples.",
                    least->log_coefficient, *findings.log_evidence));
  }
  return findings;
}

bool Attempts::record(Summary summary) {
  Findings& findings = summary.findings;
  if (cluster_ != nullptr) {
    MessageWriter verdict;
    verdict.put(findings.unreliable);
    verdict.put(findings.partial);
    const std::vector<std::string> verdicts = cluster_->all_gather(verdict.bytes);
    MessageReader first{verdicts[0]};
    findings.unreliable = first.get<bool>();
    findings.partial = first.get<bool>();
  }
  setback_ =
      findings.unreliable && !findings.partial ? std::optional(Setback::kFailedDiagnostics) : std::nullopt;
  if (answer_ && (findings.unreliable || findings.partial)) {
    answer_->findings.partial = findings.partial;
    if (!findings.partial) also_failed_.push_back(summary.method);
    return false;
  }
  // What went wrong for NUTS is often a fact about the model, such as that it has several modes.
  if (answer_ && answer_->method == "nuts") {
    for (const std::string& warning : answer_->findings.warnings)
      findings.warnings.push_back(
          fmt::format("These results are from {}, because nuts failed: {}", summary.method, warning));
  }
  also_failed_.clear();
  answer_ = std::move(summary);
  answered_ = std::chrono::steady_clock::now();
  return true;
}

void Attempts::record(const Error& failure) {
  if (!later_ && dynamic_cast<const NoAnswer*>(&failure) == nullptr) throw;
  setback_ = Setback::kNoAnswer;
  if (first_failure_.empty()) {
    first_failure_ = failure.what();
    if (!answer_) return;
  }
  also_failed_.emplace_back(choice_.method->name);
}

bool Attempts::advance() {
  if (!setback_ || !is_automatic()) return false;
  if (!later_) {
    later_.emplace();
    try {
      std::ranges::move(later_choices(model_, asked_, stop_, cluster_, *choice_.method, *setback_),
                        std::back_inserter(*later_));
    } catch (const Error&) {
      return false;  // The model faults on draws from its prior, which every later choice would make.
    }
  }
  if (later_->empty()) return false;
  history_ += fmt::format("{} {}; ", choice_.method->name,
                          setback_ == Setback::kNoAnswer ? "found nothing" : "failed its diagnostics");
  choice_ = std::move(later_->front());
  later_->pop_front();
  choice_.reason = history_ + choice_.reason;
  settings_.samples = choice_.samples.value_or(asked_.samples);
  return true;
}

std::string Attempts::tried_in_vain() const {
  return fmt::format("auto then tried {}, with no more success", fmt::join(also_failed_, ", "));
}

NoAnswer Attempts::failure() const {
  return NoAnswer{first_failure_ + (also_failed_.empty() ? "" : "\n" + tried_in_vain())};
}

Summary Attempts::conclude() const {
  if (!answer_) throw failure();
  Summary summary = *answer_;
  if (also_failed_.empty()) return summary;
  summary.reason += "; " + tried_in_vain();
  summary.findings.prepare_seconds += seconds_since(answered_);
  return summary;
}

}  // namespace ppc
