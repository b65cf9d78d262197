#include "compile.h"

#include <fmt/format.h>
#include <pthread.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>

#include "check/check.h"
#include "codegen/cpp/printer.h"
#include "codegen/description.h"
#include "codegen/lower/lower.h"
#include "index.h"
#include "ir/text/printer.h"
#include "ir/verifier.h"
#include "ir/walk.h"
#include "passes/structure/unused_data.h"

namespace ppc {
namespace {

// Walks over trees recurse, within the limits on nesting. Untouched pages cost nothing.
constexpr size_t kStackBytes = size_t{512} << 20;

// What `--print-after` calls the stage before the first pass.
constexpr std::string_view kFrontEnd = "front-end";

ReportedDiagnostic reported(const Diagnostic& diagnostic, const std::string& path) {
  const SourcePlace place = diagnostic.span.file != nullptr ? place_of(diagnostic.span) : SourcePlace{path};
  return {.severity = severity_word(diagnostic.severity),
          .fails_strictly = diagnostic.is_error() || diagnostic.severity == Severity::Warning,
          .place = place,
          .message = diagnostic.message,
          .fix = diagnostic.fix,
          .rendered = render(diagnostic)};
}

std::string symbol_for(const std::string& model) {
  std::string symbol = "ppc_model_";
  for (const char c : model) {
    const auto byte = static_cast<unsigned char>(c);
    symbol += byte < 0x80 ? std::string(1, c) : fmt::format("x{:02x}", byte);
  }
  return symbol;
}

struct LoweredEntry {
  const low::Function* function;
  std::string text = {};  // Its IR, if that is wanted.
};

class Compilation {
 public:
  explicit Compilation(const CompileOptions& options) : options_(options) {}

  CompileResult run() {
    std::vector<Diagnostic> last;
    try {
      translate();
    } catch (const UserError& error) {
      last = {error.diagnostic};
    } catch (const LimitError& error) {
      last = {error.diagnostic};
    } catch (const std::bad_alloc&) {
      last = {{{}, "the compiler ran out of memory"}};
    } catch (const std::exception& error) {
      last = {{{},
               "internal error in \"" + stage_ + "\": " + error.what(),
               "this is a fault in ppc; please report it with the program"}};
    }
    std::vector<Diagnostic> all = diagnostics_.all();
    // A name that only a broken statement uses would seem unused.
    if (has_syntax_errors_)
      std::erase_if(all, [](const Diagnostic& d) { return d.severity == Severity::Slip; });
    std::ranges::stable_sort(all, {}, [](const Diagnostic& d) {
      return std::pair(d.span.file != nullptr ? d.span.file->path : "", d.span.begin);
    });
    all.insert(all.end(), last.begin(), last.end());
    for (const Diagnostic& diagnostic : all)
      result_.diagnostics.push_back(reported(diagnostic, options_.path));
    result_.succeeded = std::ranges::none_of(all, &Diagnostic::is_error);
    result_.files = program_.paths;
    result_.index = index_entries(index_);
    return std::move(result_);
  }

 private:
  void timed(const std::string& name, const std::function<void()>& work) {
    stage_ = name;
    const auto start = std::chrono::steady_clock::now();
    work();
    auto entry = std::ranges::find(result_.times, name, &PassTime::name);
    if (entry == result_.times.end()) entry = result_.times.insert(entry, {name});
    entry->seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  }

  // The model or dist of that name, or without a name the only one in the main file.
  const Routine* choose(ast::Kind kind, const std::string& wanted, bool is_optional) {
    std::vector<const Routine*> found;
    std::string names;
    for (const Routine* declaration : names_->declarations()) {
      if (!declaration->is(kind)) continue;
      if (declaration->name == wanted) return declaration;
      names += (names.empty() ? "" : ", ") + declaration->name;
      if (declaration->span.file == program_.main_file) found.push_back(declaration);
    }
    if (has_syntax_errors_ && (!wanted.empty() || found.size() != 1)) return nullptr;
    if (!wanted.empty()) {
      const std::string what = kind == ast::Kind::Model ? "model" : "dist";
      throw UserError{{{},
                       options_.path + " has no " + what + " named `" + wanted + "`",
                       names.empty() ? "" : "it has: " + names}};
    }
    if (found.size() == 1 || is_optional) return found.empty() ? nullptr : found.front();
    if (found.empty()) {
      throw UserError{{{program_.main_file}, "this file has no model", "add `model name() { … }`"}};
    }
    throw UserError{
        {found[1]->span, "this file has several models: " + names, "pick one with `--model NAME`"}};
  }

  void inspect(std::string_view stage, const ir::Module& module, ir::Function* entry) const {
    if (options_.verify) ir::verify(module, entry);
    if (!options_.print || (options_.print_after != stage && options_.print_after != "all")) return;
    options_.print(fmt::format("// {} after {}\n{}", entry->name, stage,
                               ir::print(module, entry, ir::SourceLines::Shown)));
  }

  void run_pass(const Pass& pass, const Subject& subject) {
    timed(std::string(pass.name), [&] { pass.run(subject); });
    inspect(pass.name, subject.module, subject.entry);
  }

  void translate() {
    const FileSystem files(options_.texts,
                           options_.reads_files ? FileSystem::Disk::Readable : FileSystem::Disk::Hidden);
    timed("parse", [&] { load_program(options_.path, files, program_, diagnostics_); });
    if (program_.main_file == nullptr) return;
    has_syntax_errors_ = diagnostics_.has_errors();
    timed("resolve names", [&] { names_.emplace(program_, intrinsic_names(), diagnostics_); });
    if (options_.wants_index) names_->add_to(index_);

    const bool wants_density = options_.product == Product::Density;
    const bool wants_code = options_.product != Product::Nothing && !wants_density;
    const Routine* model = choose(ast::Kind::Model, options_.model_name, /*is_optional=*/!wants_code);
    const CheckRequest request{
        .model = model,
        .density_of =
            wants_density ? choose(ast::Kind::Dist, options_.dist_name, /*is_optional=*/false) : nullptr,
        .index = options_.wants_index ? &index_ : nullptr};
    CheckedProgram made;
    timed("check and emit", [&] { made = check_program(program_, *names_, request, types_, diagnostics_); });
    result_.text = made.density_source;
    if (diagnostics_.has_errors() || model == nullptr) return;
    const PassRunner runner = [&](const Pass& pass, const Subject& subject) { run_pass(pass, subject); };
    inspect(kFrontEnd, *made.module, made.module->model);
    const Structure structure = analyse(*made.module, runner, diagnostics_);
    warn_about_unused_data(*made.module, *model->node, *made.data, diagnostics_);
    if (diagnostics_.has_errors() || !wants_code) return;
    result_.model_name = model->name;
    generate(made, structure, runner);
  }

  // Each entry goes through the passes, is lowered, and is on its way to machine code before the next is
  // made.
  void generate(CheckedProgram& made, const Structure& structure, const PassRunner& runner) {
    ir::Module& module = *made.module;
    const Machine machine = choose_machine(options_.cpu);
    result_.cpu = machine.cpu;
    low::Program low;
    low.symbol = result_.model_symbol = symbol_for(result_.model_name);
    low.with_main = options_.with_main;
    std::optional<ObjectWriter> writer;
    if (options_.product == Product::Objects) writer.emplace(low, machine, options_.optimise);

    std::vector<LoweredEntry> entries;
    bool is_deep = false;
    const EntrySink sink = [&](ir::Function* entry, EntryKind kind) {
      if (writer) timed("back end", [&] { writer->catch_up(); });
      timed("lower", [&] { entries.push_back({lower(module, entry, kind, low)}); });
      if (writer) writer->add(entries.back().function);
      if (options_.product == Product::Ir)
        entries.back().text = ir::print(module, entry, ir::SourceLines::Shown);
      note_externs(module, entry);
      is_deep = is_deep || needs_large_stack(entry);
      return entries.size() - 1;
    };
    for (const Entries& form : make_forms(module, made.result, structure, runner, sink)) {
      low::Form& table = low.forms.emplace_back();
      for (const std::optional<size_t> number : form.numbers) {
        table.entries.push_back(number ? entries[*number].function : nullptr);
        if (number) result_.text += std::exchange(entries[*number].text, "");
      }
      table.description = describe_model(
          {result_.model_name, made.data, made.result, module, form, machine, low.transfer_words, is_deep});
    }
    result_.description = low.forms.front().description;
    timed("back end", [&] {
      if (writer) result_.objects = writer->finish();
      if (options_.product == Product::Cpp || options_.product == Product::LlvmText)
        print(low, module, machine);
    });
  }

  void print(low::Program& low, const ir::Module& module, const Machine& machine) {
    // An obstacle to one entry may leave others of no use.
    low.functions.remove_if([&](const low::Function& function) {
      return std::ranges::none_of(low.forms, [&](const low::Form& form) {
        return std::ranges::count(form.entries, function.entry) > 0;
      });
    });
    low.places.assign(module.places.all().begin(), module.places.all().end());
    result_.text =
        options_.product == Product::Cpp ? print_cpp(low) : emit_llvm_text(low, machine, options_.optimise);
  }

  [[nodiscard]] const Routine& declaration_of_extern(const std::string& symbol) const {
    return **std::ranges::find_if(names_->declarations(), [&](const Routine* declaration) {
      return declaration->name == symbol && !declaration->is(ast::Kind::Model);
    });
  }

  void note_externs(const ir::Module& module, ir::Function* entry) {
    ir::for_each_reachable(entry, [&](const ir::Instruction& at) {
      const ir::Extern* function = ir::extern_of(module, at);
      if (function == nullptr || !function->is_users) return;
      const std::string& symbol = function->symbol;
      if (std::ranges::count(result_.externs, symbol, &ExternUse::symbol) > 0) return;
      const Diagnostic missing{
          declaration_of_extern(symbol).span, "no C function named `" + symbol + "` was found",
          "give its object or library on the command line, as in `helper.o` or `-lname`"};
      result_.externs.push_back({symbol, reported(missing, options_.path)});
    });
  }

  const CompileOptions& options_;
  CompileResult result_;
  Program program_;
  bool has_syntax_errors_ = false;
  std::optional<Names> names_;
  SourceIndex index_;
  TypeTable types_;
  Diagnostics diagnostics_;
  std::string stage_;
};

}  // namespace

std::vector<std::string> stage_names() {
  std::vector<std::string> names = {std::string(kFrontEnd)};
  for (const Pass& pass : all_passes()) names.emplace_back(pass.name);
  return names;
}

CompileResult compile(const CompileOptions& options) {
  CompileResult result;
  std::function<void()> work = [&] { result = Compilation(options).run(); };
  const auto start = [](void* job) -> void* {
    return (*static_cast<std::function<void()>*>(job))(), nullptr;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kStackBytes);
  pthread_t thread{};
  if (pthread_create(&thread, &attributes, start, &work) == 0) {
    pthread_join(thread, nullptr);
  } else {
    work();
  }
  pthread_attr_destroy(&attributes);
  return result;
}

}  // namespace ppc
