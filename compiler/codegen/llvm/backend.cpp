#include "codegen/llvm/backend.h"

#include <llvm/Analysis/TargetLibraryInfo.h>
#include <llvm/IR/Module.h>
#include <llvm/IR/Verifier.h>
#include <llvm/Linker/Linker.h>
#include <llvm/MC/MCSubtargetInfo.h>
#include <llvm/MC/TargetRegistry.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Support/TargetSelect.h>
#include <llvm/Target/TargetMachine.h>
#include <llvm/TargetParser/Host.h>

#include <algorithm>
#include <array>
#include <future>

#include "codegen/llvm/machine_code.h"
#include "codegen/llvm/printer.h"
#include "codegen/llvm/vector_math.h"
#include "codegen/llvm/work_queue.h"
#include "source/diagnostics.h"

namespace ppc {
namespace {

using Heat = low::Function::Heat;

constexpr std::array kHeats = {Heat::Vector, Heat::Scalar, Heat::Once};
constexpr unsigned kLargestPromoted = 20000;  // Even moving variables to registers takes quadratic time.
constexpr size_t kVariablesInBatch = 20000;
constexpr size_t kMostWaitingBatches = 8;
constexpr unsigned kThreadStack = 256U << 20;

// The core passes have inlined, fused and hoisted already, so these are far shorter than -O2.
constexpr const char* kOncePasses = "function(sroa,early-cse,simplifycfg)";
constexpr const char* kScalarPasses =
    "function(sroa,early-cse,simplifycfg,instcombine<no-verify-fixpoint>,"
    "loop-mssa(loop-rotate,licm),early-cse<memssa>,simplifycfg)";
constexpr const char* kVectorPasses =
    "function(sroa,early-cse,simplifycfg,instcombine<no-verify-fixpoint>,early-cse<memssa>,"
    "loop-mssa(licm,loop-rotate,licm,simple-loop-unswitch),simplifycfg,gvn,instcombine<no-verify-fixpoint>,"
    "loop(indvars,loop-deletion),inject-tli-mappings,interleave-math,loop-vectorize,"
    "instcombine<no-verify-fixpoint>,simplifycfg,loop-mssa(licm),adce,expand-math)";

const llvm::Target& native_target() {
  static const llvm::Target* const target = [] {
    llvm::InitializeNativeTarget();
    llvm::InitializeNativeTargetAsmPrinter();
    std::string problem;
    return llvm::TargetRegistry::lookupTarget(llvm::sys::getProcessTriple(), problem);
  }();
  if (target == nullptr) throw std::logic_error("LLVM cannot make code for this machine");
  return *target;
}

bool has_feature(const Machine& machine, const std::string& feature) {
  return std::ranges::count(machine.features, feature) > 0;
}

// A long entry is compiled a batch at a time, so that LLVM never holds all of it.
std::vector<Batch> batches_of(low::Program& program, const low::Function* entry) {
  std::vector<Batch> batches;
  for (const Heat heat : kHeats) {
    size_t variables = 0;
    for (low::Function& function : program.functions) {
      if (function.entry != entry || function.heat != heat) continue;
      if (variables == 0 || variables + function.variables.size() > kVariablesInBatch) {
        batches.push_back({.heat = heat});
        variables = 0;
      }
      batches.back().functions.push_back(&function);
      variables += function.variables.size();
    }
  }
  return batches;
}

// Leaves what callers need. Other threads may be reading that.
void keep_only_signature(low::Function& function) {
  function.body = std::vector<low::Statement>();
  function.variables.resize(function.parameters.back()->number + 1);
}

class Part {
 public:
  Part(const low::Program& program, const Machine& machine, const Batch& batch, bool optimise,
       llvm::LLVMContext& context)
      : module(std::make_unique<llvm::Module>(program.symbol, context)), heat_(batch.heat) {
    const std::string triple = llvm::sys::getProcessTriple();
    const bool is_quick = !optimise || batch.heat == Heat::Once;
    target_.reset(native_target().createTargetMachine(
        triple, machine.cpu, "", {}, llvm::Reloc::PIC_, {},
        is_quick ? llvm::CodeGenOptLevel::None : llvm::CodeGenOptLevel::Less));
    module->setTargetTriple(triple);
    module->setDataLayout(target_->createDataLayout());
    print_llvm(program, batch, *module);
    for (llvm::Function& function : *module) {
      if (has_feature(machine, "avx512dq") && !function.isDeclaration())
        function.addFnAttr("prefer-vector-width", "512");
    }
    std::string problems;
    llvm::raw_string_ostream stream(problems);
    if (llvm::verifyModule(*module, &stream))
      throw std::logic_error("LLVM rejects the code: " + problems.substr(0, 400));
    if (is_quick) {
      if (module->getInstructionCount() < kLargestPromoted) run_passes(kOncePasses, machine);
    } else {
      run_passes(batch.heat == Heat::Scalar ? kScalarPasses : kVectorPasses, machine);
    }
  }

  std::string object() {
    return write_object(*module, static_cast<llvm::LLVMTargetMachine&>(*target_), heat_);
  }

  std::unique_ptr<llvm::Module> module;

 private:
  void run_passes(const char* pipeline, const Machine& machine) {
    llvm::TargetLibraryInfoImpl library(target_->getTargetTriple());
    add_vector_math(library, machine);
    llvm::LoopAnalysisManager loops;
    llvm::FunctionAnalysisManager functions;
    llvm::CGSCCAnalysisManager groups;
    llvm::ModuleAnalysisManager modules;
    llvm::PassBuilder builder(target_.get());
    add_vector_math_passes(builder, machine);
    functions.registerPass([&] { return llvm::TargetLibraryAnalysis(library); });
    builder.registerModuleAnalyses(modules);
    builder.registerCGSCCAnalyses(groups);
    builder.registerFunctionAnalyses(functions);
    builder.registerLoopAnalyses(loops);
    builder.crossRegisterProxies(loops, functions, groups, modules);
    llvm::ModulePassManager passes;
    if (llvm::Error error = builder.parsePassPipeline(passes, pipeline))
      throw std::logic_error(llvm::toString(std::move(error)));
    passes.run(*module, modules);
  }

  Heat heat_;
  std::unique_ptr<llvm::TargetMachine> target_;
};

}  // namespace

Machine choose_machine(const std::string& requested) {
  const llvm::StringMap<bool> host = llvm::sys::getHostCPUFeatures();
  const auto host_has = [&](std::initializer_list<const char*> names) {
    return std::ranges::all_of(names, [&](const char* name) { return host.lookup(name); });
  };
  Machine machine{requested, {}};
  // Levels say what the host can run even where LLVM does not know its model, or a hypervisor masks it.
  if (requested.empty() || requested == "native") {
    machine.cpu = host_has({"avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe"}) ? "x86-64-v3" : "x86-64";
    if (!requested.empty() && host_has({"avx512f", "avx512dq", "avx512cd", "avx512bw", "avx512vl"}))
      machine.cpu = "x86-64-v4";
  }
  const auto describe = [](const std::string& cpu) {
    return std::unique_ptr<llvm::MCSubtargetInfo>(
        native_target().createMCSubtargetInfo(llvm::sys::getProcessTriple(), cpu, ""));
  };
  if (!describe("")->isCPUStringValid(machine.cpu) || !describe(machine.cpu)->checkFeatures("+64bit")) {
    throw UserError{{{},
                     "unknown CPU `" + requested + "`",
                     "try `native`, `x86-64`, `x86-64-v2`, `x86-64-v3` or `x86-64-v4`"}};
  }
  const auto chosen = describe(machine.cpu);
  for (const std::string name : {"sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx", "avx2", "fma", "bmi",
                                 "bmi2", "avx512f", "avx512dq", "avx512cd", "avx512bw", "avx512vl"}) {
    if (chosen->checkFeatures("+" + name)) machine.features.push_back(name);
  }
  return machine;
}

struct ObjectWriter::Work {
  low::Program& program;
  Machine machine;
  bool optimise;
  std::vector<std::shared_future<std::string>> objects = {};
  WorkQueue queue = WorkQueue(kThreadStack);

  void start(Batch batch) {
    auto task = std::make_shared<std::packaged_task<std::string()>>([this, batch = std::move(batch)] {
      llvm::LLVMContext context;
      context.setDiscardValueNames(true);
      Part part(program, machine, batch, optimise, context);
      for (low::Function* function : batch.functions) keep_only_signature(*function);
      return part.object();
    });
    objects.emplace_back(task->get_future());
    queue.add([task] { (*task)(); });
  }
};

ObjectWriter::ObjectWriter(low::Program& program, const Machine& machine, bool optimise)
    : work_(new Work{program, machine, optimise}) {}

ObjectWriter::~ObjectWriter() = default;

void ObjectWriter::add(const low::Function* entry) {
  for (Batch& batch : batches_of(work_->program, entry)) work_->start(std::move(batch));
}

void ObjectWriter::catch_up() {
  if (work_->objects.size() > kMostWaitingBatches) work_->objects.rbegin()[kMostWaitingBatches].wait();
}

std::vector<std::string> ObjectWriter::finish() {
  work_->start({.has_table = true});
  std::vector<std::string> objects;
  for (const auto& object : work_->objects) objects.push_back(object.get());
  return objects;
}

std::string emit_llvm_text(low::Program& program, const Machine& machine, bool optimise) {
  llvm::LLVMContext context;
  llvm::Module whole(program.symbol, context);
  const auto add = [&](const Batch& batch) {
    llvm::Linker::linkModules(whole, std::move(Part(program, machine, batch, optimise, context).module));
  };
  for (const low::Function& function : program.functions) {
    if (function.entry == &function) std::ranges::for_each(batches_of(program, &function), add);
  }
  add({.has_table = true});
  for (llvm::Function& function : whole) {
    if (!function.isDeclaration()) function.addFnAttr("target-cpu", machine.cpu);
  }
  std::string text;
  llvm::raw_string_ostream(text) << whole;
  return text;
}

}  // namespace ppc
