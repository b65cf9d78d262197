// The whole compiler behind one call: source text in, diagnostics and code out.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ppc {

struct SourcePlace {
  std::string file;
  int line = 0;  // From 1; 0 when the whole file is meant.
  int column = 0;
};

// From `begin` up to the character before `end`.
struct SourceRange {
  SourcePlace begin;
  SourcePlace end;
};

// A name or an expression of the user's.
struct IndexEntry {
  SourceRange range;
  // For a name, the name in its declaration. That of a built-in is in a file "prelude/…", or has no file.
  SourceRange definition;
  // One for each way in which a generic function is used. None if the code was never checked.
  std::vector<std::string> types;
};

struct ReportedDiagnostic {
  std::string severity;        // "error", "warning" or "note".
  bool fails_strictly = true;  // Under -Werror.
  SourcePlace place;
  std::string message;
  std::string fix;       // May be empty.
  std::string rendered;  // Ready to print: place, message, source line, caret and fix.
};

enum class Product {
  Nothing,   // Diagnostics only. A file without a model is fine.
  Ir,        // The core IR after the passes, as text.
  LlvmText,  // Optimised LLVM IR.
  Objects,   // Native code through LLVM.
  Cpp,       // C++20 that includes <ppc/model_abi.h>.
  Density,   // The class and derived density of `dist_name`, as source.
};

struct CompileOptions {
  std::string path;
  // Source texts by path. They take the place of the files, for `path` and for its imports.
  std::map<std::string, std::string> texts;
  bool reads_files = true;   // If not, there is only `texts`.
  bool wants_index = false;  // Fills in CompileResult::index, also for a program with errors.
  Product product = Product::Objects;
  std::string model_name;  // Empty picks the only model.
  std::string dist_name;
  std::string cpu;  // An LLVM name or "native"; empty is x86-64-v3 where the host has it.
  bool optimise = true;
  bool with_main = false;  // Also emit a `main` that calls ppc_main.
  bool verify = false;     // Run the IR verifier after every pass.
  // `print` is given the IR as text after each run of this stage: one of `stage_names`, or "all".
  std::string print_after;
  std::function<void(const std::string&)> print;
};

struct ExternUse {
  std::string symbol;
  ReportedDiagnostic if_missing;
};

struct PassTime {
  std::string name;
  double seconds = 0;
};

struct CompileResult {
  bool succeeded = false;
  std::vector<ReportedDiagnostic> diagnostics;
  std::vector<std::string> files;  // The source and everything it imports.
  std::string model_name;
  std::string model_symbol;  // The only global symbol that the code defines, `main` aside.
  std::string description;   // See docs/model-abi.md.
  std::string cpu;           // Resolved; also valid for -march.
  std::vector<ExternUse> externs;
  std::string text;                  // For every product but Objects.
  std::vector<std::string> objects;  // Position-independent ELF files that are linked together.
  std::vector<PassTime> times;
  std::vector<IndexEntry> index;
};

// The front end, and then each pass.
std::vector<std::string> stage_names();

// Never throws: a fault in the compiler itself comes back as an "internal error" diagnostic.
CompileResult compile(const CompileOptions& options);

// The innermost entry that holds a place, or null.
const IndexEntry* entry_at(const std::vector<IndexEntry>& index, const SourcePlace& place);

}  // namespace ppc
