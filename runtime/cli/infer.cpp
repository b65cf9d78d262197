// sample, expect, optimize and simulate: one job, with its draws going to the summary and to files.
#include <fmt/core.h>

#include <utility>

#include "cli/commands.h"
#include "io/draw_files.h"
#include "io/output_file.h"
#include "io/report.h"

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

}  // namespace

int infer(const BoundModel& model, const Arguments& arguments, Console& console, Cluster* cluster,
          std::chrono::steady_clock::time_point began) {
  const Settings& settings = arguments.settings;
  const Choice choice = choose_method(model, settings, std::atomic<bool>(false));
  const Method& method = *choice.method;
  if (cluster != nullptr) check_spreads(method);
  if (method.draws == DrawKind::kNone && !arguments.output.empty()) {
    throw UsageError(
        fmt::format("{} gives estimates and no draws, so there is nothing for --output", method.name));
  }
  if (!choice.reason.empty()) console.status(fmt::format("method {}: {}", method.name, choice.reason));
  if (!arguments.has_seed) console.line(fmt::format("seed {}", settings.seed));

  const std::atomic<bool>& stop = stop_on_signals();
  const bool writes = cluster == nullptr || cluster->rank() == 0;
  std::unique_ptr<DrawFiles> files;
  std::optional<OutputFile> report;
  if (writes && !arguments.output.empty()) {
    const auto open = arguments.output.ends_with(".csv") ? open_stan_csv : open_json_lines;
    files = open(arguments.output, {model, settings, method}, arguments.data_files);
  }
  if (writes && !arguments.report.empty()) report.emplace(arguments.report, arguments.data_files);

  DrawStore store(model.description, method, settings);
  Recorder recorder(store, files.get(), console);
  Job job(model, settings, recorder, stop, cluster);
  job.findings.prepare_seconds = seconds_since(began);
  Findings findings = job.run(method);
  recorder.record_waiting();
  console.clear_bar();
  const int status = findings.partial ? kExitInterrupted : 0;
  if (!writes) return status;

  // A run that was stopped before its first draw has nothing to put in the place of earlier results.
  const bool has_results = !findings.partial || store.draws() > 0 || !findings.estimates.empty();
  if (files && has_results) {
    for (const std::string& note : files->commit(findings)) console.note(note);
  }
  const Summary summary = summarise(model, settings, choice, std::move(findings), store);
  if (report && has_results) {
    report->write(html_report(summary, store));
    report->commit();
  }
  TableStyle style = table_style();
  style.fold_arrays = !arguments.show_all;
  write_standard_output(arguments.json ? summary_json(summary) : summary_table(summary, style));
  for (const std::string& warning : summary.findings.warnings) console.warning(warning);
  return status;
}

}  // namespace ppc::cli
