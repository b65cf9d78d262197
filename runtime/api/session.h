// What stands behind a PpcSession. Its methods throw; ppc.cpp turns that into statuses.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "api/run.h"
#include "engines/common/unconstrained_space.h"

namespace ppc::api {

// An execution kept for evaluating the density, which is that of the model as written.
struct Evaluator {
  Evaluator(const BoundModel& bound, const Settings& settings);

  double log_density(const double* position, double* gradient);
  const PpcDraw& result_at(const double* position);

  BoundModel model;
  Execution execution;
  UnconstrainedSpace space;
  std::vector<std::string> names;
  std::vector<double> unused_gradient;
  DrawView view;
};

class Session {
 public:
  explicit Session(const PpcModel& code);

  // Applies `change(DataSet&)` wholly or not at all.
  template <typename Change>
  void change_data(Change change) {
    DataSet changed = data_;
    change(changed);
    changed.notes.clear();
    data_ = std::move(changed);
    forget_binding();
  }
  void set_numbers(const std::string& name, std::span<const double> reals, std::span<const int64_t> ints);
  void read_file(std::string bytes);
  void set_option(const std::string& name, const std::string& value);

  void start(Delivery delivery);
  Run& run();
  void cancel() { stop_ = true; }
  const std::string& summary();
  double statistic(const char* variable, const std::string& field);

  Evaluator& evaluator() {
    if (!evaluator_) [[unlikely]] {
      evaluator_ = std::make_unique<Evaluator>(*bound(), settings_);
    }
    return *evaluator_;
  }

  Callbacks callbacks;

 private:
  std::shared_ptr<const BoundModel> bound();
  void forget_binding();
  struct ParsedSummary;

  BoundModel unbound_;
  DataSet data_;
  ReadOptions reading_;
  Settings settings_;
  std::atomic<bool> stop_ = false;
  std::shared_ptr<const BoundModel> bound_;
  std::unique_ptr<Evaluator> evaluator_;
  std::unique_ptr<Run> run_;
  std::shared_ptr<const ParsedSummary> summary_;
};

}  // namespace ppc::api
