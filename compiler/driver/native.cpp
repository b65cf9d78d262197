// Links a model with the runtime. It tells the linker all that a C compiler's driver would, so that no such
// compiler is needed.
#include "driver/native.h"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <sstream>

#include "driver/linker.h"
#include "driver/system.h"

namespace ppc::driver {
namespace {

using Words = std::vector<std::string>;

void append(Words& words, const Words& more) { words.insert(words.end(), more.begin(), more.end()); }

std::string runtime_object(std::string_view name) {
  const fs::path path = installation_root() / "lib" / "ppc" / name;
  if (fs::exists(path)) return path;
  if (name == "main_mpi.o") {
    throw Failure("this ppc was built without MPI; install libopenmpi-dev and build it again");
  }
  throw Failure("the runtime is missing: " + path.string() + "; keep bin/ and lib/ together");
}

// Where GCC keeps its start-up files and libstdc++. Asking it would cost more than the link itself.
fs::path gcc_folder() {
  fs::path best = PPC_GCC_FOLDER;
  if (fs::exists(best / "libstdc++.so")) return best;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(best.parent_path(), ignored)) {
    if (fs::exists(entry.path() / "libstdc++.so")) return entry.path();
  }
  throw Failure("linking needs the C and C++ development libraries: install libc6-dev and libstdc++-12-dev");
}

std::string compile_cpp(const Options& options, const CompileResult& result, const TemporaryFolder& folder) {
  const char* chosen = std::getenv("CXX");
  const auto compiler =
      chosen != nullptr ? find_program({chosen}) : find_program({"g++", "clang++", "clang++-19"});
  if (!compiler) throw Failure("--backend cpp needs a C++ compiler; install g++, or set CXX");
  const fs::path source = folder.write("model.cpp", result.text);
  std::string object = folder / "model.o";
  const ProcessResult run =
      run_process({*compiler, "-std=c++20", options.optimise ? "-O2" : "-O0", "-march=" + result.cpu, "-fPIC",
                   "-fno-math-errno", "-fno-strict-aliasing", "-fopenmp-simd", "-w",
                   "-I" + (installation_root() / "include").string(), "-c", source, "-o", object});
  if (!run.succeeded) throw Failure(compiler->string() + " failed on the generated code:\n" + run.output);
  return object;
}

Words user_inputs(const Options& options) {
  Words words;
  for (const std::string& object : options.objects) {
    if (!fs::exists(object)) throw Failure("cannot read " + object + ": no such file");
    words.push_back(fs::absolute(object));  // So that no name passes for an option.
  }
  for (const std::string& folder : options.library_folders) words.push_back("-L" + folder);
  for (const std::string& library : options.libraries) words.push_back("-l" + library);
  return words;
}

Words mpi_libraries() {
  Words words;
  std::istringstream list(PPC_MPI_LIBRARIES);
  for (std::string path; std::getline(list, path, '|');) {
    if (!fs::exists(path)) throw Failure("--mpi needs " + path + ": install libopenmpi-dev");
    words.push_back(path);
  }
  return words;
}

// What a C compiler's driver would put before the objects: the kind of output, and the start-up files.
Words link_prologue(const Options& options, const fs::path& gcc) {
  const fs::path libc = PPC_LIBC_FOLDER;
  if (options.emit == Emit::kShared) {
    return {"-shared", "-Bsymbolic-functions", "--no-undefined", libc / "crti.o", gcc / "crtbeginS.o"};
  }
  if (options.static_link) return {"-static", libc / "crt1.o", libc / "crti.o", gcc / "crtbeginT.o"};
  return {"-pie",           "-dynamic-linker", PPC_DYNAMIC_LINKER,
          libc / "Scrt1.o", libc / "crti.o",   gcc / "crtbeginS.o"};
}

// And after them: the system's libraries, and the closing files.
Words link_epilogue(const Options& options, const fs::path& gcc) {
  const fs::path libc = PPC_LIBC_FOLDER;
  Words words = {"-L/usr/local/lib", "-L" + gcc.string(), "-L" + libc.string(), "-L/usr/lib"};
  const char* unwinder = options.static_link ? "-lgcc_eh" : "-lgcc_s";
  append(words, {"--start-group", "-lstdc++", "-lm", "-lc", "-lgcc", unwinder, "--end-group"});
  append(words, {gcc / (options.static_link ? "crtend.o" : "crtendS.o"), libc / "crtn.o"});
  return words;
}

std::string_view runtime_for(const Options& options) {
  if (options.emit == Emit::kShared) return "embed.o";
  return options.mpi ? "main_mpi.o" : "main.o";
}

Words link_arguments(const Options& options, const Words& objects) {
  Words inputs = objects;
  append(inputs, user_inputs(options));
  if (options.emit == Emit::kObject) {
    inputs.insert(inputs.begin(), "-r");
    if (options.with_main) inputs.push_back(runtime_object("main.o"));
    return inputs;
  }
  const fs::path gcc = gcc_folder();
  Words words = {"--eh-frame-hdr", "--hash-style=gnu", "-z", "relro", "-z", "noexecstack"};
  append(words, link_prologue(options, gcc));
  words.push_back(runtime_object(runtime_for(options)));
  append(words, inputs);
  if (options.mpi) append(words, mpi_libraries());
  // A library found through -L is found there again when the model runs.
  for (const std::string& folder : options.library_folders) append(words, {"-rpath", fs::absolute(folder)});
  append(words, link_epilogue(options, gcc));
  return words;
}

[[noreturn]] void report_link_failure(const CompileResult& result, const std::string& output) {
  bool explained = false;
  for (const ExternUse& use : result.externs) {
    // As gold, GNU ld and lld word it.
    for (const std::string& phrase :
         {"undefined reference to '" + use.symbol + "'", "undefined reference to `" + use.symbol + "'",
          "undefined symbol: " + use.symbol + "\n"}) {
      if (output.find(phrase) == std::string::npos) continue;
      std::fputs(use.if_missing.rendered.c_str(), stderr);
      explained = true;
    }
  }
  const bool lacks_library = output.find("cannot find -l") != std::string::npos ||
                             output.find("unable to find library") != std::string::npos;
  throw Failure(explained && !lacks_library ? "" : "linking failed:\n" + output);
}

}  // namespace

std::string make_native(const Options& options, CompileResult& result) {
  const TemporaryFolder folder;
  auto start = std::chrono::steady_clock::now();
  const auto note_time = [&](const char* name) {
    const auto now = std::chrono::steady_clock::now();
    result.times.push_back({name, std::chrono::duration<double>(now - start).count()});
    start = now;
  };
  Words objects;
  if (options.through_cpp) {
    objects.push_back(compile_cpp(options, result, folder));
    note_time("C++ compiler");
  }
  for (const std::string& bytes : result.objects) {
    objects.push_back(folder.write("part" + std::to_string(objects.size()) + ".o", bytes));
  }
  Words arguments = {"-o", folder / "output"};
  append(arguments, link_arguments(options, objects));
  const ProcessResult run = run_linker(std::move(arguments));
  if (!run.succeeded) report_link_failure(result, run.output);
  std::string bytes = read_file(folder / "output");
  note_time("link");
  return bytes;
}

}  // namespace ppc::driver
