#include "driver/options.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <map>
#include <set>

#include "compile.h"
#include "driver/system.h"

namespace ppc::driver {
namespace {

constexpr const char* kAbout = R"(Compiles a probabilistic program to native code.

  ppc model.ppl -o model          an executable
  ppc run model.ppl [arguments]   compile to a cache, then run with these arguments
  ppc check model.ppl             diagnostics only
  ppc density model.ppl Name      a dist's class and derived density
)";

constexpr const char* kExamples = R"(Examples:
  ppc schools.ppl -o schools && ./schools --data schools.json
  ppc run schools.ppl --data schools.csv --report report.html
  ppc -c schools.ppl -o schools.o && cc app.c schools.o $(ppc --cflags --libs)
  ppc survey.ppl coins.o -lgsl -o survey

Exit status: 0 done, 1 a fault in the program, 2 bad usage, 130 interrupted.)";

bool is_link_input(const fs::path& path) {
  const std::string name = path.filename();
  return name.ends_with(".o") || name.ends_with(".a") || name.ends_with(".so") ||
         name.find(".so.") != std::string::npos;
}

// Under `run`, what follows the source goes to the model, except for options that only the compiler has.
std::vector<std::string> take_model_arguments(std::vector<std::string>& words) {
  const std::set<std::string> with_value = {"--backend", "--cpu", "--model", "--print-after", "-l", "-L"};
  const std::set<std::string> flags = {"-O0", "-Werror", "--static", "--mpi", "--time-passes", "--verify"};
  std::vector<std::string> own;
  std::vector<std::string> passed;
  bool has_source = false;
  for (size_t i = 0; i < words.size(); ++i) {
    const std::string& word = words[i];
    const bool is_own = !has_source || flags.contains(word) ||
                        with_value.contains(word.substr(0, word.find('='))) || word.starts_with("-l") ||
                        word.starts_with("-L") ||
                        (is_link_input(word) && word.find('=') == std::string::npos);
    (is_own ? own : passed).push_back(word);
    if (with_value.contains(word) && i + 1 < words.size()) own.push_back(words[++i]);
    has_source |= !word.starts_with('-') && !is_link_input(word);
  }
  words = std::move(own);
  return passed;
}

struct Raw {
  std::vector<std::string> inputs;
  std::string emit = "exe";
  std::string backend = "llvm";
  std::string level = "2";
  std::string warnings;
  bool compile_only = false;
  bool cflags = false;
  bool libs = false;
};

void declare(CLI::App& app, Options& options, Raw& raw) {
  app.footer(kExamples);
  app.set_version_flag("--version", "ppc " PPC_VERSION);
  app.add_option("files", raw.inputs, "The source, then objects and libraries for `extern`")->type_name("");
  app.add_option("-o", options.output, "The output; text goes to standard output without it")
      ->type_name("FILE");
  app.add_option("--emit", raw.emit, "What to make; obj and shared also write a C header (exe)")
      ->type_name("")
      ->check(CLI::IsMember({"exe", "obj", "shared", "llvm", "cpp", "ir"}));
  app.add_flag("-c", raw.compile_only, "The same as --emit obj");
  app.add_option("--backend", raw.backend, "How native code is made (llvm)")
      ->type_name("")
      ->check(CLI::IsMember({"llvm", "cpp"}));
  app.add_option("--cpu", options.cpu, "An LLVM name, or native (x86-64-v3 where the host has it)")
      ->type_name("NAME");
  app.add_option("--model", options.model, "One of several models in the file")->type_name("NAME");
  app.add_flag("--static", options.static_link, "An executable that needs no libraries");
  app.add_flag("--mpi", options.mpi, "An executable that spreads its work under mpirun");
  app.add_flag("--main", options.with_main, "With -c: include main and the runtime, to link by other means");
  app.add_option("-l", options.libraries, "A library for `extern`")
      ->type_name("NAME")
      ->allow_extra_args(false);
  app.add_option("-L", options.library_folders, "Where to look for those")
      ->type_name("DIR")
      ->allow_extra_args(false);
  app.add_option("-O", raw.level, "-O0 does not optimise")
      ->type_name("")
      ->check(CLI::IsMember({"0", "1", "2", "3"}));
  app.add_option("-W", raw.warnings, "-Werror makes warnings errors")
      ->type_name("")
      ->check(CLI::IsMember({"error"}));
  app.add_option("--depfile", options.depfile, "Write the source and its imports as a Make rule")
      ->type_name("FILE");
  app.add_flag("--time-passes", options.time_passes, "Show where the compile time goes");
  app.add_flag("--verify", options.verify, "Check the compiler's IR after every pass");
  std::vector<std::string> stages = stage_names();
  stages.emplace_back("all");
  app.add_option("--print-after", options.print_after,
                 "Print the IR to standard error after a pass, or `all`")
      ->type_name("PASS")
      ->check(CLI::IsMember(stages).description(""));
  app.add_flag("--json", options.json, "For check: the diagnostics as JSON");
  app.add_flag("--cflags", raw.cflags, "Print the flags that compile an application");
  app.add_flag("--libs", raw.libs, "Print the flags that link one; with --main, a model's command");
}

std::string application_flags(const Raw& raw, const Options& options) {
  const fs::path root = installation_root();
  std::string flags = raw.cflags ? "-I" + (root / "include").string() : "";
  if (raw.cflags && raw.libs) flags += ' ';
  const std::string runtime = options.with_main ? (root / "lib" / "ppc" / "main.o").string()
                                                : "-L" + (root / "lib").string() + " -lppc";
  if (raw.libs) flags += runtime + " -lstdc++ -lmvec -lm -pthread";
  return flags + "\n";
}

void require(bool condition, const std::string& message) {
  if (!condition) throw usage_failure(message);
}

void sort_inputs(const Raw& raw, Options& options) {
  for (const std::string& input : raw.inputs) {
    if (is_link_input(input)) {
      options.objects.push_back(input);
    } else if (options.source.empty()) {
      options.source = input;
    } else if (options.action == Action::kDensity && options.dist.empty()) {
      options.dist = input;
    } else {
      throw usage_failure("'" + options.source + "' and '" + input +
                          "' cannot both be the source; other files must be objects or libraries");
    }
  }
  require(!options.source.empty(), "no source file is given");
  require(options.action != Action::kDensity || !options.dist.empty(),
          "density takes a file and the name of a dist");
}

void interpret(const Raw& raw, Options& options) {
  const std::map<std::string, Emit> kinds = {{"exe", Emit::kExecutable}, {"obj", Emit::kObject},
                                             {"shared", Emit::kShared},  {"llvm", Emit::kLlvm},
                                             {"cpp", Emit::kCpp},        {"ir", Emit::kIr}};
  require(!raw.compile_only || raw.emit == "exe" || raw.emit == "obj", "-c contradicts --emit " + raw.emit);
  options.emit = raw.compile_only ? Emit::kObject : kinds.at(raw.emit);
  options.through_cpp = raw.backend == "cpp";
  options.optimise = raw.level != "0";
  options.warnings_are_errors = !raw.warnings.empty();
  sort_inputs(raw, options);
  const bool executable = options.emit == Emit::kExecutable;
  require(executable || (!options.static_link && !options.mpi), "--static and --mpi are for executables");
  require(!options.static_link || !options.mpi,
          "MPI loads its parts at run time, so --mpi cannot be --static");
  require(executable || options.emit == Emit::kShared || options.libraries.empty(),
          "-l is for executables and shared libraries; give it when you link");
  require(options.action == Action::kCheck || !options.json,
          "--json is for `ppc check`; a model's goes after its file");
  require(options.action == Action::kBuild || (options.output.empty() && executable),
          "-o and --emit are not for this command");
  if (options.action == Action::kRun && options.cpu.empty()) options.cpu = "native";
}

}  // namespace

Options parse_options(std::vector<std::string> words) {
  Options options;
  const std::map<std::string, Action> commands = {
      {"run", Action::kRun}, {"check", Action::kCheck}, {"density", Action::kDensity}};
  if (!words.empty() && commands.contains(words[0])) {
    options.action = commands.at(words[0]);
    words.erase(words.begin());
  }
  if (options.action == Action::kRun) options.model_arguments = take_model_arguments(words);
  CLI::App app(kAbout, "ppc");
  Raw raw;
  declare(app, options, raw);
  try {
    std::ranges::reverse(words);  // CLI11 takes them from the back.
    app.parse(words);
  } catch (const CLI::CallForHelp&) {
    options.text = app.help();
  } catch (const CLI::CallForVersion& version) {
    options.text = std::string(version.what()) + "\n";
  } catch (const CLI::ParseError& error) {
    throw usage_failure(error.what());
  }
  if (raw.cflags || raw.libs) options.text = application_flags(raw, options);
  if (options.text.empty()) {
    interpret(raw, options);
  } else {
    options.action = Action::kShowText;
  }
  return options;
}

}  // namespace ppc::driver
