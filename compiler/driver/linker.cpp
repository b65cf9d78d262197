#include "driver/linker.h"

#include <lld/Common/Driver.h>
#include <llvm/Passes/PassPlugin.h>
#include <llvm/Support/CrashRecoveryContext.h>
#include <llvm/Support/Signals.h>

#include <cstdlib>

LLD_HAS_DRIVER(elf)

// lld asks for the parts of LLVM that cmake/StaticLlvm.cmake leaves out: the other processors, and Polly.
extern "C" void ppc_leave_target_out() {}
llvm::PassPluginLibraryInfo getPollyPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "Polly", "absent", [](llvm::PassBuilder& /*builder*/) {}};
}

namespace ppc::driver {
namespace {

ProcessResult run_lld(const std::vector<std::string>& arguments) {
  // Threads cost more than they save on a link this small. A mapped output would turn a full disk into
  // SIGBUS.
  std::vector<const char*> words = {"ld.lld", "--threads=1", "--no-mmap-output-file", "--error-limit=0",
                                    "-O0"};
  for (const std::string& argument : arguments) words.push_back(argument.c_str());
  std::string output;
  llvm::raw_string_ostream stream(output);
  // With this, an error that is fatal to lld returns here, where it would otherwise end the process.
  llvm::CrashRecoveryContext::Enable();
  // Unlike lldMain, this spends no time on freeing lld's memory.
  bool succeeded = false;
  llvm::CrashRecoveryContext().RunSafely([&] {
    succeeded = lld::elf::link(words, stream, stream, /*exitEarly=*/false, /*disableOutput=*/false);
  });
  llvm::sys::unregisterHandlers();
  llvm::CrashRecoveryContext::Disable();
  return {succeeded, std::move(output)};
}

}  // namespace

ProcessResult run_linker(std::vector<std::string> arguments) {
  const char* chosen = std::getenv("PPC_LINKER");
  if (chosen == nullptr) return run_lld(arguments);
  const std::optional<fs::path> program = find_program({chosen});
  if (!program) throw Failure("PPC_LINKER names " + std::string(chosen) + ", but there is no such program");
  arguments.insert(arguments.begin(), *program);
  return run_process(arguments);
}

}  // namespace ppc::driver
