#include "cli/arguments.h"

#include <fmt/format.h>
#include <sched.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <map>

#include "engines/choice/choice.h"
#include "input/names.h"
#include "input/text.h"

namespace ppc::cli {
namespace {

constexpr const char* kCommands = R"(Commands:
  sample      the posterior of the result (the default)
  expect      the result's expected value, target-aware
  optimize    the joint mode of the draws
  simulate    run forward and ignore observations
  logdensity  log density and gradient at --at FILE
  info        the data, draws and results, and which methods apply)";

std::string footer(const std::string& program) {
  std::string text = "Methods:\n";
  for (const Method& method : all_methods()) {
    text += fmt::format(
        "  {:<12}{}{}\n", method.name, method.summary,
        method.command == Command::kSample ? "" : fmt::format(" [{}]", command_name(method.command)));
  }
  return text + fmt::format(R"(
Examples:
  {0} info
  {0} --data data.csv --report report.html
  {0} --data data.json --seed 1 --output draws.csv
  {0} --set 'y=[1.5, 2.5]' --method smc --samples 100000 --json
  {0} expect --data data.json

Exit status: 0 done, 1 a fault in the model, data or run, 2 bad usage, 130 interrupted.)",
                            program);
}

int available_processors() {
  cpu_set_t set;
  return sched_getaffinity(0, sizeof set, &set) == 0 ? CPU_COUNT(&set) : 1;
}

class Parser {
 public:
  Parser(const Description& description, const std::string& program)
      : app_(fmt::format("The model '{}', compiled by ppc.\n\n{}\n", description.name, kCommands), program) {
    app_.footer(footer(program));
    app_.allow_extras();
    app_.set_version_flag("--version", "ppc " PPC_VERSION);
    app_.add_option("command", command_, "One of the commands above")->type_name("");
    add_data_options();
    add_inference_options();
    add_output_options();
    add_method_options();
    arguments_.settings.threads = available_processors();
  }

  Arguments parse(int argc, const char* const* argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::CallForHelp&) {
      return show(app_.help());
    } catch (const CLI::CallForVersion& version) {
      return show(std::string(version.what()) + "\n");
    } catch (const CLI::ParseError& error) {
      throw UsageError(error.what());
    }
    for (const std::string& extra : app_.remaining()) refuse_extra(extra);
    read_command();
    check_combination();
    return arguments_;
  }

 private:
  Arguments show(std::string text) {
    arguments_.action = Arguments::Action::kShowText;
    arguments_.text = std::move(text);
    return arguments_;
  }

  void add_setting(const std::string& name, const char* type, const std::string& help, const char* group) {
    const auto apply = [this, name](const std::string& value) { arguments_.settings.set(name, value); };
    app_.add_option_function<std::string>("--" + name, apply, help)
        ->type_name(type)
        ->group(group)
        ->take_last();
  }

  void add_data_options() {
    app_.option_defaults()->group("Data");
    app_.add_option("--data", arguments_.data_files, "JSON or CSV; repeatable; - is standard input")
        ->type_name("FILE")
        ->allow_extra_args(false);
    app_.add_option("--set", arguments_.assignments, "One parameter; overrides the files")
        ->type_name("NAME=JSON")
        ->allow_extra_args(false);
    app_.add_flag("--drop-missing", arguments_.reading.drop_missing, "Drop rows that lack a value");
    app_.add_option("--decimal", decimal_, "point or comma, where a CSV file does not show it")
        ->type_name("MARK");
    app_.add_option("--at", arguments_.point_file, "For logdensity: the draws by name, as JSON")
        ->type_name("FILE");
    app_.add_flag("--check", arguments_.check_gradient, "For logdensity: compare with finite differences");
  }

  void add_inference_options() {
    const char* group = "Inference";
    add_setting("method", "M", "One of the methods below (auto)", group);
    add_setting("samples", "N", "Draws kept over all chains (4000)", group);
    add_setting("chains", "N", "Markov chains (4)", group);
    add_setting("warmup", "N", "Warm-up per chain (set by the method)", group);
    add_setting("particles", "N", "Per sweep of particle MCMC", group);
    add_setting("seed", "N", "Gives the same bytes on any number of threads", group);
    add_setting("threads", "N", "(one for each core)", group);
    add_setting("weights", "W", "infinitesimal, or density for the classic semantics", group);
    app_.add_option("--init", arguments_.init_file, "Where to start: some or all draws by name, as JSON")
        ->type_name("FILE")
        ->group(group);
    app_.add_flag("--concurrent-sources", arguments_.settings.concurrent_sources,
                  "Let threads call an extern dist at once")
        ->group(group);
    app_.add_flag("--as-written", arguments_.settings.as_written,
                  "Without the compiler's rewrites: predictions are draws like any other")
        ->group(group);
  }

  void add_output_options() {
    app_.option_defaults()->group("Output");
    app_.add_option("--output", arguments_.output, "The draws: .csv (Stan's, a file a chain) or .jsonl")
        ->type_name("FILE");
    app_.add_flag("--log-lik", arguments_.settings.log_likelihoods,
                  "Add each observation's log likelihood to them");
    app_.add_option("--report", arguments_.report, "A page of plots and diagnostics")->type_name("FILE.html");
    app_.add_flag("--json", arguments_.json, "The summary as JSON");
    app_.add_flag("--all", arguments_.show_all, "Do not fold long arrays in the table");
    app_.add_flag("--quiet", arguments_.quiet, "No progress");
  }

  void add_method_options() {
    struct SharedOption {
      std::string_view help;
      std::vector<std::string_view> methods = {};
    };
    std::map<std::string_view, SharedOption> options;
    for (const Method& method : all_methods()) {
      for (const OptionHelp& option : method.options) {
        SharedOption& shared = options.try_emplace(option.name, SharedOption{option.help}).first->second;
        shared.methods.push_back(method.name);
      }
    }
    for (const auto& [name, option] : options) {
      const std::string help = fmt::format("{}: {}", fmt::join(option.methods, ", "), option.help);
      add_setting(std::string(name), "X", help, "For some methods");
    }
  }

  [[noreturn]] void refuse_extra(const std::string& extra) {
    std::vector<std::string> names;
    for (const CLI::Option* option : app_.get_options()) names.push_back(option->get_name());
    const std::string nearest = extra.starts_with('-') ? nearest_name(extra, names) : "";
    throw UsageError(fmt::format("unexpected argument {}{}", quoted_excerpt(extra),
                                 nearest.empty() ? "" : "; did you mean " + nearest + "?"));
  }

  void read_command() {
    if (command_ == "info" || command_ == "logdensity") {
      arguments_.action = command_ == "info" ? Arguments::Action::kInfo : Arguments::Action::kLogDensity;
    } else if (command_ == "sample" || command_ == "expect" || command_ == "optimize" ||
               command_ == "simulate") {
      arguments_.settings.set("command", command_);
    } else {
      throw UsageError(fmt::format("there is no command {}; {}", quoted_excerpt(command_),
                                   command_.find('.') != std::string::npos
                                       ? "a data file goes after --data"
                                       : "use sample, expect, optimize, simulate, logdensity or info"));
    }
  }

  void check_combination() {
    Arguments& given = arguments_;
    const auto require = [](bool condition, const char* message) {
      if (!condition) throw UsageError(message);
    };
    given.has_seed = app_.count("--seed") > 0;
    require(decimal_.empty() || decimal_ == "point" || decimal_ == "comma", "--decimal takes point or comma");
    if (!decimal_.empty()) {
      given.reading.decimal = decimal_ == "point" ? DecimalMark::kPoint : DecimalMark::kComma;
    }
    for (const std::string& assignment : given.assignments) {
      require(assignment.find('=') != std::string::npos, "--set takes name=JSON, as in --set 'y=[1, 2]'");
    }
    require(app_.count("--output") == 0 || given.output.ends_with(".csv") || given.output.ends_with(".jsonl"),
            "--output takes a name that ends in .csv or .jsonl");
    require(app_.count("--report") == 0 || given.report.ends_with(".html") || given.report.ends_with(".htm"),
            "--report takes a name that ends in .html");
    require(!given.settings.log_likelihoods || !given.output.empty(), "--log-lik needs --output");
    require(
        given.action == Arguments::Action::kLogDensity || (given.point_file.empty() && !given.check_gradient),
        "--at and --check belong to the command logdensity");
    require(given.action == Arguments::Action::kInfer || (given.output.empty() && given.report.empty()),
            "this command has no --output or --report");
    require(given.action == Arguments::Action::kInfer || given.init_file.empty(),
            "this command has no --init");
    find_method(given.settings);
  }

  CLI::App app_;
  Arguments arguments_;
  std::string command_ = "sample";
  std::string decimal_;
};

}  // namespace

Arguments parse_arguments(const Description& description, int argc, const char* const* argv) {
  return Parser(description, argc > 0 ? argv[0] : description.name).parse(argc, argv);
}

}  // namespace ppc::cli
