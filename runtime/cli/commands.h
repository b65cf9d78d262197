// The commands of a model binary. Each gives the exit status, or throws.
#pragma once

#include "cli/arguments.h"
#include "cli/console.h"
#include "engines/job/job.h"

namespace ppc::cli {

constexpr int kExitFault = 1;
constexpr int kExitUsage = 2;
constexpr int kExitInterrupted = 130;

// `cluster` is null for one process. The work on the data started at `began`.
int infer(std::shared_ptr<const BoundModel> model, const Arguments& arguments, Console& console,
          Cluster* cluster, std::chrono::steady_clock::time_point began);
int show_log_density(const BoundModel& model, const Arguments& arguments, Console& console);
// The model need not have its data.
int show_info(const BoundModel& model, const Arguments& arguments);

// SIGINT and SIGTERM end the process at once, until there are draws to save: from then on they set the flag.
void exit_on_signals();
const std::atomic<bool>& stop_on_signals();

}  // namespace ppc::cli
