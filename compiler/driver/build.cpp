#include "driver/build.h"

#include <algorithm>
#include <cstdio>
#include <list>
#include <nlohmann/json.hpp>

#include "driver/c_header.h"
#include "driver/native.h"
#include "driver/system.h"

namespace ppc::driver {
namespace {

CompileResult run_compiler(const Options& options, Product product) {
  CompileOptions request;
  request.path = options.source;
  request.product = product;
  request.model_name = options.model;
  request.dist_name = options.dist;
  request.cpu = options.cpu;
  request.optimise = options.optimise;
  request.with_main = options.with_main || options.emit == Emit::kExecutable;
  request.verify = options.verify;
  request.print_after = options.print_after;
  request.print = [](const std::string& text) { std::fwrite(text.data(), 1, text.size(), stderr); };
  return compile(request);
}

bool is_accepted(const Options& options, const CompileResult& result) {
  const bool fails_strictly = std::ranges::any_of(result.diagnostics, &ReportedDiagnostic::fails_strictly);
  return result.succeeded && !(options.warnings_are_errors && fails_strictly);
}

std::string report_diagnostics(const Options& options, const CompileResult& result) {
  std::string text;
  for (const ReportedDiagnostic& diagnostic : result.diagnostics) text += diagnostic.rendered;
  std::fwrite(text.data(), 1, text.size(), stderr);
  if (!is_accepted(options, result)) {
    throw Failure(result.succeeded ? "warnings are errors under -Werror" : "");
  }
  return text;
}

void report_times(const Options& options, const CompileResult& result) {
  if (!options.time_passes) return;
  for (const PassTime& time : result.times) {
    std::fprintf(stderr, "%9.2f ms  %s\n", 1000 * time.seconds, time.name.c_str());
  }
}

std::string diagnostics_json(const Options& options, const CompileResult& result) {
  using Json = nlohmann::ordered_json;
  Json list = Json::array();
  for (const ReportedDiagnostic& diagnostic : result.diagnostics) {
    list.push_back({{"severity", diagnostic.severity},
                    {"file", diagnostic.place.file},
                    {"line", diagnostic.place.line},
                    {"column", diagnostic.place.column},
                    {"message", diagnostic.message}});
    if (!diagnostic.fix.empty()) list.back()["fix"] = diagnostic.fix;
  }
  // A file's name need not be UTF-8.
  const Json report = {{"ok", is_accepted(options, result)}, {"diagnostics", list}};
  return report.dump(/*indent=*/-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace) + "\n";
}

bool is_native(Emit emit) {
  return emit == Emit::kExecutable || emit == Emit::kObject || emit == Emit::kShared;
}

fs::path output_path(const Options& options) {
  if (!options.output.empty() || !is_native(options.emit)) return options.output;
  const std::string stem = fs::path(options.source).stem();
  if (options.emit == Emit::kObject) return stem + ".o";
  return options.emit == Emit::kShared ? "lib" + stem + ".so" : stem;
}

Product product_for(const Options& options) {
  if (options.emit == Emit::kIr) return Product::Ir;
  if (options.emit == Emit::kLlvm) return Product::LlvmText;
  return options.emit == Emit::kCpp || options.through_cpp ? Product::Cpp : Product::Objects;
}

void refuse_overwriting(const fs::path& output, const std::vector<std::string>& inputs) {
  for (const std::string& input : inputs) {
    std::error_code absent;
    if (fs::equivalent(output, input, absent)) {
      throw Failure("the output " + output.string() + " would overwrite the input " + input +
                    "; choose another with -o");
    }
  }
  if (output.extension() == ".ppl") {
    throw Failure("the output " + output.string() + " is named like a source; choose another with -o");
  }
}

std::string escaped_for_make(const fs::path& path) {
  std::string text;
  for (const char letter : fs::absolute(path).lexically_normal().string()) {
    if (letter == ' ' || letter == '#') text += '\\';
    if (letter == '$') text += '$';
    text += letter;
  }
  return text;
}

std::string make_rule(const fs::path& target, const std::vector<std::string>& sources) {
  std::string rule = escaped_for_make(target) + ":";
  for (const std::string& source : sources) rule += " " + escaped_for_make(source);
  return rule + "\n";
}

}  // namespace

std::vector<std::string> input_files(const Options& options, const CompileResult& result) {
  std::vector<std::string> inputs = result.files;
  inputs.insert(inputs.end(), options.objects.begin(), options.objects.end());
  return inputs;
}

Built build(const Options& options) {
  Built built{.result = run_compiler(options, product_for(options))};
  built.warnings = report_diagnostics(options, built.result);
  built.bytes = is_native(options.emit) ? make_native(options, built.result) : built.result.text;
  report_times(options, built.result);
  return built;
}

void build_files(const Options& options) {
  const Built built = build(options);
  const fs::path output = output_path(options);
  if (output.empty() || (output == "-" && !is_native(options.emit))) {
    write_standard_output(built.bytes);
    return;
  }
  const std::vector<std::string> inputs = input_files(options, built.result);
  // All the files are written before any takes its place.
  std::list<PendingFile> files;
  const auto add = [&](const fs::path& path, std::string_view bytes, FileKind kind) {
    refuse_overwriting(path, inputs);
    files.emplace_back(path, bytes, kind);
  };
  const bool is_device = fs::exists(output) && !fs::is_regular_file(output);
  if ((options.emit == Emit::kObject || options.emit == Emit::kShared) && !is_device) {
    const fs::path header = fs::path(output).replace_extension(".h");
    if (header == output) throw usage_failure("the header would overwrite " + output.string());
    add(header, c_header(built.result), FileKind::kData);
  }
  if (!options.depfile.empty()) add(options.depfile, make_rule(output, inputs), FileKind::kData);
  add(output, built.bytes,
      options.emit == Emit::kExecutable || options.emit == Emit::kShared ? FileKind::kProgram
                                                                         : FileKind::kData);
  for (PendingFile& file : files) file.commit();
}

void check(const Options& options) {
  const CompileResult result = run_compiler(options, Product::Nothing);
  report_times(options, result);
  if (!options.json) {
    report_diagnostics(options, result);
    return;
  }
  write_standard_output(diagnostics_json(options, result));
  if (!is_accepted(options, result)) throw Failure("");
}

void show_density(const Options& options) {
  const CompileResult result = run_compiler(options, Product::Density);
  report_diagnostics(options, result);
  write_standard_output(result.text);
}

}  // namespace ppc::driver
