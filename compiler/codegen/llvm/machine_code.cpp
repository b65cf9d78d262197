#include "codegen/llvm/machine_code.h"

#include <llvm/CodeGen/MachineModuleInfo.h>
#include <llvm/CodeGen/Passes.h>
#include <llvm/CodeGen/TargetPassConfig.h>
#include <llvm/IR/LegacyPassManager.h>

#include <stdexcept>

namespace ppc {
namespace {

// These serve debuggers, arrays on the stack, or processors that run in order.
void drop_idle_passes(llvm::TargetPassConfig& config) {
  for (const char* pass :
       {&llvm::StackColoringID, &llvm::StackSlotColoringID, &llvm::EarlyIfConverterID,
        &llvm::PostRASchedulerID, &llvm::PostRAMachineSinkingID, &llvm::LiveDebugValuesID}) {
    config.disablePass(pass);
  }
}

// Scalar entries spend their time on calls, branches and memory, which these hardly change.
void drop_passes_for_arithmetic(llvm::TargetPassConfig& config) {
  for (const char* pass : {&llvm::MachineSchedulerID, &llvm::MachineCombinerID, &llvm::MachineSinkingID,
                           &llvm::MachineCopyPropagationID, &llvm::EarlyTailDuplicateID}) {
    config.disablePass(pass);
  }
}

}  // namespace

std::string write_object(llvm::Module& module, llvm::LLVMTargetMachine& target, low::Function::Heat heat) {
  llvm::SmallString<0> bytes;
  llvm::raw_svector_ostream stream(bytes);
  llvm::legacy::PassManager passes;  // It owns all that is added to it.
  llvm::TargetPassConfig* config = target.createPassConfig(passes);
  passes.add(config);
  auto* machine_module = new llvm::MachineModuleInfoWrapperPass(&target);
  passes.add(machine_module);

  config->setDisableVerify(true);
  drop_idle_passes(*config);
  if (heat == low::Function::Heat::Scalar) drop_passes_for_arithmetic(*config);
  const bool has_failed = config->addISelPasses();
  config->addMachinePasses();
  config->setInitialized();
  if (has_failed ||
      target.addAsmPrinter(passes, stream, /*DwoOut=*/nullptr, llvm::CodeGenFileType::ObjectFile,
                           machine_module->getMMI().getContext())) {
    throw std::logic_error("LLVM cannot write objects for this machine");
  }
  passes.add(llvm::createFreeMachineFunctionPass());
  passes.run(module);
  return std::string(bytes);
}

}  // namespace ppc
