// sample, expect, optimize and simulate: one job, with its draws going to the summary and to files.
#include <fmt/core.h>

#include <filesystem>
#include <utility>

#include "cli/commands.h"
#include "diagnostics/attempts.h"
#include "output/draw_files.h"
#include "output/output_file.h"
#include "output/report.h"

namespace ppc::cli {
namespace {

// Draws wait in memory up to this size, so that a short run does no output while it samples.
constexpr size_t kMostWaitingWords = size_t{1} << 19;

class Recorder : public Listener {
 public:
  Recorder(DrawStore& store, DrawFiles* files, Console& console)
      : store_(store), files_(files), console_(console) {}

  void draws(DrawBatch&& batch) override {
    waiting_words_ += batch.words.size();
    waiting_.push_back(std::move(batch));
    if (waiting_words_ > most_waiting_words_) record_waiting();
  }

  void record_waiting() {
    for (const DrawBatch& batch : std::exchange(waiting_, {})) {
      if (files_ != nullptr) files_->write(batch);
      store_.add(batch);
    }
    waiting_words_ = most_waiting_words_ = 0;
  }

  void restart() override {
    waiting_.clear();
    waiting_words_ = 0;
    store_.clear();
    if (files_ != nullptr) files_->restart();
  }

  void adapted(int64_t chain, const Adaptation& adaptation) override {
    if (files_ != nullptr) files_->adapted(chain, adaptation);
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

  DrawStore& store_;
  DrawFiles* files_;
  Console& console_;
  std::vector<DrawBatch> waiting_;
  size_t waiting_words_ = 0;
  size_t most_waiting_words_ = kMostWaitingWords;
  int progress_calls_ = 0;
};

void check_spreads(const Method& method) {
  if (method.spreads_over_ranks) return;
  std::string others;
  for (const Method& other : all_methods()) {
    if (other.spreads_over_ranks && other.command != Command::kSimulate)
      (others += others.empty() ? "" : ", ") += other.name;
  }
  throw Error(fmt::format("{} does not spread over MPI ranks; run it as one process, or use one of: {}",
                          method.name, others));
}

// The draws of one attempt.
struct Draws {
  std::unique_ptr<DrawFiles> files;
  DrawStore store;
};

std::unique_ptr<DrawFiles> open_draw_files(const Arguments& arguments, const DrawSource& source) {
  const auto open = arguments.output.ends_with(".csv") ? open_stan_csv : open_json_lines;
  return open(arguments.output, source, arguments.data_files);
}

// What has gone down a pipe cannot make way for another method's draws.
bool is_stream(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_other(path, ignored);
}

}  // namespace

int infer(const BoundModel& model, const Arguments& arguments, Console& console, Cluster* cluster,
          std::chrono::steady_clock::time_point began) {
  Attempts attempts(model, arguments.settings, stop_on_signals(), cluster, began);
  if (cluster != nullptr) check_spreads(*attempts.choice().method);
  if (attempts.choice().method->draws == DrawKind::kNone && !arguments.output.empty()) {
    throw UsageError(fmt::format("{} gives estimates and no draws, so there is nothing for --output",
                                 attempts.choice().method->name));
  }
  if (!arguments.has_seed) console.line(fmt::format("seed {}", arguments.settings.seed));

  const bool writes = cluster == nullptr || cluster->rank() == 0;
  std::optional<OutputFile> report;
  if (writes && !arguments.report.empty()) report.emplace(arguments.report, arguments.data_files);

  std::optional<Draws> kept;
  do {
    const Choice& choice = attempts.choice();
    const Settings& settings = attempts.settings();
    if (!choice.reason.empty())
      console.status(fmt::format("method {}: {}", choice.method->name, choice.reason));
    Draws draws{nullptr, DrawStore(model.description, *choice.method, settings)};
    if (writes && !arguments.output.empty())
      draws.files = open_draw_files(arguments, {model, settings, *choice.method});
    Recorder recorder(draws.store, draws.files.get(), console);
    try {
      Findings findings = attempts.run(recorder);
      recorder.record_waiting();
      Summary summary = summarise(model, settings, choice, std::move(findings), draws.store);
      if (is_stream(arguments.output)) summary.findings.unreliable = false;
      if (attempts.record(std::move(summary))) kept = std::move(draws);
    } catch (const Error& failure) {
      attempts.record(failure);
    }
    console.clear_bar();
  } while (attempts.advance());

  const Summary summary = attempts.conclude();
  const Findings& findings = summary.findings;
  const int status = findings.partial ? kExitInterrupted : 0;
  if (!writes || !kept) return status;

  // A run that was stopped before its first draw has nothing to put in the place of earlier results.
  const bool has_results = !findings.partial || kept->store.draws() > 0 || !findings.estimates.empty();
  if (kept->files && has_results) {
    for (const std::string& note : kept->files->commit(findings)) console.note(note);
  }
  if (report && has_results) {
    report->write(html_report(summary, kept->store));
    report->commit();
  }
  TableStyle style = table_style();
  style.fold_arrays = !arguments.show_all;
  write_standard_output(arguments.json ? summary_json(summary) : summary_table(summary, style));
  for (const std::string& warning : findings.warnings) console.warning(warning);
  return status;
}

}  // namespace ppc::cli
