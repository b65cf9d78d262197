// The entry point of a model binary.
#include <malloc.h>
#include <sys/random.h>

#include <chrono>
#include <thread>

#include "cli/commands.h"
#include "cli/network.h"

#include "input/draw_point.h"
#include "input/json_reader.h"
#include "model/processor.h"
#include "output/output_file.h"

namespace ppc::cli {
namespace {

// Small enough to type, and for every JSON reader to keep exact.
uint64_t fresh_seed() {
  constexpr uint32_t kKnuthsMultiplier = 2654435761;  // Scrambles the clock, if that is all there is.
  auto bits = static_cast<uint32_t>(std::chrono::steady_clock::now().time_since_epoch().count());
  if (getrandom(&bits, sizeof bits, 0) < 0) bits *= kKnuthsMultiplier;
  return bits >> 1;
}

// Engines and the summary free and allocate large arrays in turn, and fresh pages cost more than filling
// them.
void keep_freed_memory() {
  constexpr int kMebibyte = 1 << 20;
  mallopt(M_MMAP_THRESHOLD, 32 * kMebibyte);
  mallopt(M_TRIM_THRESHOLD, 128 * kMebibyte);
}

// Only rank 0 need see the files.
template <typename Make>
std::string from_first_rank(Cluster* cluster, Make make) {
  if (cluster == nullptr) return make();
  return std::move(from_all_ranks(cluster, "input", cluster->rank() == 0 ? make() : std::string()).front());
}

void load_data(BoundModel& model, const Arguments& arguments, Console& console, Cluster* cluster) {
  DataSet data(model.description);
  for (const std::string_view assignment : arguments.assignments) {
    const size_t equals = assignment.find('=');
    const std::string_view name = trim(assignment.substr(0, equals));
    read_json_value(name, assignment.substr(equals + 1), data);
    data.pin(data.index_of(name));
  }
  for (const std::string& path : arguments.data_files) {
    read_data(path == "-" ? "<stdin>" : path, from_first_rank(cluster, [&] { return read_bytes(path); }),
              arguments.reading, data);
  }
  for (const std::string& note : data.notes) console.note(note);
  data.install(model);
  prepare_model(model, {.print = [&](std::string_view line) { console.line(line); },
                        .infinitesimal = arguments.settings.infinitesimal});
}

int run(const PpcModel& code, int argc, const char* const* argv, Cluster* cluster) {
  BoundModel model(code);
  Arguments arguments = parse_arguments(model.description, argc, argv);
  const bool is_first = cluster == nullptr || cluster->rank() == 0;
  Console console(arguments.quiet, /*silent=*/!is_first);
  if (arguments.action != Arguments::Action::kInfer) {
    if (!is_first) return 0;
    cluster = nullptr;
  }
  if (arguments.action == Arguments::Action::kShowText) {
    write_standard_output(arguments.text);
    return 0;
  }
  if (arguments.action == Arguments::Action::kInfo) {
    return show_info(arguments.settings.as_written ? model.as_written() : model, arguments);
  }
  require_processor_features(model.description);
  const auto began = std::chrono::steady_clock::now();
  load_data(model, arguments, console, cluster);
  if (arguments.action == Arguments::Action::kLogDensity) {
    return show_log_density(model.as_written(), arguments, console);
  }
  if (!arguments.has_seed) {
    arguments.settings.set("seed", from_first_rank(cluster, [] { return std::to_string(fresh_seed()); }));
  }
  if (const std::string& path = arguments.init_file; !path.empty()) {
    const Text text = decode_text(path, from_first_rank(cluster, [&] { return read_bytes(path); }));
    arguments.settings.initial_values = read_initial_values(text, model.description);
  }
  return infer(std::make_shared<const BoundModel>(std::move(model)), arguments, console, cluster, began);
}

int fail(Network* network, const std::string& message, int status) {
  // Most failures reach every rank. The others give the first a moment to say it, once, and end the job.
  if (network != nullptr && network->rank() != 0) std::this_thread::sleep_for(std::chrono::seconds(3));
  Console(/*quiet=*/false, /*silent=*/false).error(message);
  if (network != nullptr) network->abort(status);
  return status;
}

}  // namespace
}  // namespace ppc::cli

extern "C" int ppc_main(const PpcModel* model, int argc, char** argv) {
  using namespace ppc::cli;
  const std::unique_ptr<Network> network = join_network != nullptr ? join_network() : nullptr;
  Network* const peers = network && network->size() > 1 ? network.get() : nullptr;
  exit_on_signals();
  keep_freed_memory();
  try {
    return run(*model, argc, argv, peers);
  } catch (const ppc::UsageError& error) {
    return fail(peers, std::string(error.what()) + "\nRun with --help for the options.", kExitUsage);
  } catch (const std::bad_alloc&) {
    return fail(peers, "out of memory; try fewer --samples, --particles or --threads", kExitFault);
  } catch (const std::exception& error) {
    return fail(peers, error.what(), kExitFault);
  }
}
