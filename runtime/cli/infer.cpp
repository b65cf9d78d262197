// sample, expect, optimize and simulate: an Inference whose draws go to the summary and to files.
#include <fmt/format.h>

#include <filesystem>
#include <utility>

#include "cli/commands.h"
#include "inference/inference.h"
#include "output/draw_files.h"
#include "output/output_file.h"
#include "output/report.h"

namespace ppc::cli {
namespace {

// Draws wait in memory up to this size, so that a short run does no output while it samples.
constexpr size_t kMostWaitingWords = size_t{1} << 19;

// Sends each attempt's draws to its store and to files of its own, and keeps the files of the answer.
class Recorder : public Client {
 public:
  Recorder(const BoundModel& model, const Arguments& arguments, bool writes_files, Console& console)
      : model_(model), arguments_(arguments), writes_files_(writes_files), console_(console) {}

  // Null without --output.
  [[nodiscard]] DrawFiles* files_of_answer() const { return files_of_answer_.get(); }

  void begin_attempt(Attempt& attempt) override {
    const Method& method = *attempt.choice.method;
    if (!attempt.choice.reason.empty()) {
      console_.status(fmt::format("method {}: {}", method.name, attempt.choice.reason));
    }
    store_ = &attempt.draws;
    files_.reset();
    may_wait_ = true;
    progress_calls_ = 0;
    if (!writes_files_ || arguments_.output.empty()) return;
    const auto open = arguments_.output.ends_with(".csv") ? open_stan_csv : open_json_lines;
    files_ = open(arguments_.output, {model_, attempt.settings, method}, arguments_.data_files);
  }

  void abort_attempt() override {
    console_.clear_bar();
    forget_waiting();
    files_.reset();
  }

  bool end_attempt() override {
    console_.clear_bar();
    record_waiting();
    return true;
  }

  void adopt_attempt() override { files_of_answer_ = std::move(files_); }

  [[nodiscard]] bool can_replace_draws() const override {
    std::error_code ignored;
    return !std::filesystem::is_other(arguments_.output, ignored);
  }

  void draws(DrawBatch&& batch) override {
    waiting_words_ += batch.words.size();
    waiting_.push_back(std::move(batch));
    if (!may_wait_ || waiting_words_ > kMostWaitingWords) record_waiting();
  }

  void restart() override {
    forget_waiting();
    store_->clear();
    if (files_) files_->restart();
  }

  void adapted(int64_t chain, const Adaptation& adaptation) override {
    if (files_) files_->adapted(chain, adaptation);
  }

  void progress(std::string_view phase, double fraction) override {
    // Once a run proves long, a result that does not fit its file should not wait to be found out.
    if (fraction > 0 && ++progress_calls_ > kProgressCallsOfAShortRun) record_waiting();
    console_.progress(phase, fraction);
  }

  void print(std::string_view line) override { console_.line(line); }
  [[nodiscard]] size_t batch_words() const override { return size_t{1} << 12; }

 private:
  static constexpr int kProgressCallsOfAShortRun = 20;

  void record_waiting() {
    for (const DrawBatch& batch : std::exchange(waiting_, {})) {
      if (files_) files_->write(batch);
      store_->add(batch);
    }
    waiting_words_ = 0;
    may_wait_ = false;
  }

  void forget_waiting() {
    waiting_.clear();
    waiting_words_ = 0;
  }

  const BoundModel& model_;
  const Arguments& arguments_;
  const bool writes_files_;
  Console& console_;
  std::unique_ptr<DrawFiles> files_of_answer_;

  // Of the attempt under way.
  DrawStore* store_ = nullptr;
  std::unique_ptr<DrawFiles> files_;
  std::vector<DrawBatch> waiting_;
  size_t waiting_words_ = 0;
  bool may_wait_ = true;
  int progress_calls_ = 0;
};

void check_spreads(const Method& method) {
  if (method.spreads_over_ranks) return;
  std::vector<std::string_view> others;
  for (const Method& other : all_methods()) {
    if (other.spreads_over_ranks && other.command != Command::kSimulate) others.push_back(other.name);
  }
  throw Error(fmt::format("{} does not spread over MPI ranks; run it as one process, or use one of: {}",
                          method.name, fmt::join(others, ", ")));
}

void note_predictions_at_mode(const Description& description, Console& console) {
  if (description.predictions.empty()) return;
  console.note("no observation depends on '" + description.predictions.front().name +
               "', so it is a random draw given the mode; --as-written makes it part of the mode");
}

}  // namespace

int infer(std::shared_ptr<const BoundModel> model, const Arguments& arguments, Console& console,
          Cluster* cluster, std::chrono::steady_clock::time_point began) {
  Inference inference(std::move(model), arguments.settings, stop_on_signals(), cluster, began);
  const Method& method = inference.first_method();
  if (cluster != nullptr) check_spreads(method);
  if (method.draws == DrawKind::kNone && !arguments.output.empty()) {
    throw UsageError(
        fmt::format("{} gives estimates and no draws, so there is nothing for --output", method.name));
  }
  if (method.command == Command::kOptimize) note_predictions_at_mode(inference.model().description, console);
  if (!arguments.has_seed) console.line(fmt::format("seed {}", arguments.settings.seed));

  const bool writes = cluster == nullptr || cluster->rank() == 0;
  std::optional<OutputFile> report;
  if (writes && !arguments.report.empty()) report.emplace(arguments.report, arguments.data_files);
  Recorder recorder(inference.model(), arguments, writes, console);
  inference.run(recorder);

  const Summary summary = inference.summary();
  const Findings& findings = summary.findings;
  const int status = findings.partial ? kExitInterrupted : 0;
  if (!writes) return status;

  // A run that was stopped before its first draw has nothing to put in the place of earlier results.
  const bool has_results = !findings.partial || inference.draws().draws() > 0 || !findings.estimates.empty();
  if (DrawFiles* files = recorder.files_of_answer(); files != nullptr && has_results) {
    for (const std::string& note : files->commit(findings)) console.note(note);
  }
  if (report && has_results) {
    report->write(html_report(summary, inference.draws()));
    report->commit();
  }
  TableStyle style = table_style();
  style.fold_arrays = !arguments.show_all;
  write_standard_output(arguments.json ? summary_json(summary) : summary_table(summary, style));
  for (const std::string& warning : findings.warnings) console.warning(warning);
  return status;
}

}  // namespace ppc::cli
