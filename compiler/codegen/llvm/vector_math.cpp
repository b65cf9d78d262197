#include "codegen/llvm/vector_math.h"

#include <llvm/Analysis/LoopInfo.h>
#include <llvm/Analysis/TargetLibraryInfo.h>
#include <llvm/Analysis/VectorUtils.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Transforms/Utils/LoopUtils.h>

#include <algorithm>

#include "codegen/llvm/inline_math.h"
#include "ir/lane_kernels.h"

namespace ppc {
namespace {

using llvm::CallInst;
using Values = std::vector<llvm::Value*>;

// A function's chain of dependent steps is long, so the processor needs two side by side.
constexpr unsigned kInterleaved = 2;
constexpr std::string_view kVectorPrefix = "_ZGV";
constexpr unsigned kKernelAlignment = 32;
constexpr size_t kMostKernelRows = 10;

bool has_feature(const Machine& machine, const std::string& feature) {
  return std::ranges::count(machine.features, feature) > 0;
}

// The kernels that a machine can run.
struct KernelSet {
  explicit KernelSet(const Machine& machine) {
    const auto has = [&](const char* feature) { return has_feature(machine, feature); };
    if (std::ranges::all_of(std::array{"avx2", "fma", "bmi", "bmi2"}, has)) {
      suffix = "_avx2";
      lanes = 8;
    }
  }

  std::string suffix = "_sse2";
  unsigned lanes = 4;
};

// The name of the scalar C function that a call stands for.
std::string_view function_of(const CallInst& call) {
  if (call.getIntrinsicID() == llvm::Intrinsic::exp) return "exp";
  if (call.getIntrinsicID() == llvm::Intrinsic::log) return "log";
  if (call.getCalledFunction() == nullptr || !call.doesNotAccessMemory()) return {};
  const std::string_view name = call.getCalledFunction()->getName();
  return name.starts_with(kVectorPrefix) ? name.substr(name.find('_', 1) + 1) : name;
}

// Calls with the same family can be computed together. It is empty for those that stay as they are.
std::string_view family_of(const llvm::Instruction& at) {
  const auto* call = llvm::dyn_cast<CallInst>(&at);
  if (call == nullptr) return {};
  const std::string_view name = function_of(*call);
  if (const auto result = ir::find_lane_result(name)) return result->kernel->functions.front();
  return find_inline_function(name) != nullptr ? name : std::string_view();
}

unsigned lanes_of(const llvm::Value* value) {
  const auto* vector = llvm::dyn_cast<llvm::FixedVectorType>(value->getType());
  return vector == nullptr ? 1 : vector->getNumElements();
}

// Calls of one family that are computed together, where the first stands. Each distinct list of arguments has
// a slot, which is a run of lanes.
struct Batch {
  struct Member {
    CallInst* call;
    unsigned slot;
  };

  [[nodiscard]] CallInst* first() const { return members.front().call; }

  bool take(CallInst* call) {
    const Values arguments(call->arg_begin(), call->arg_end());
    const auto is_ready = [&](const llvm::Value* argument) {
      const auto* source = llvm::dyn_cast<llvm::Instruction>(argument);
      return source == nullptr || source->getParent() != call->getParent() || source->comesBefore(first());
    };
    const auto slot = static_cast<unsigned>(std::ranges::find(slots, arguments) - slots.begin());
    if (slot == slots.size()) {
      const bool has_room =
          slots.empty() || (slots.size() < most_slots && call->getType() == first()->getType() &&
                            std::ranges::all_of(arguments, is_ready));
      if (!has_room) return false;
      slots.push_back(arguments);
    }
    members.push_back({call, slot});
    return true;
  }

  std::string_view family;
  unsigned most_slots = 1;
  std::vector<Values> slots = {};
  std::vector<Member> members = {};
};

class Expander {
 public:
  Expander(llvm::Function& function, const KernelSet& kernels)
      : function_(function), kernels_(kernels), b(function.getContext()) {}

  void expand(llvm::BasicBlock& block, bool inlines_scalar_exp) {
    for (const Batch& batch : batches_in(block, inlines_scalar_exp)) {
      b.SetInsertPoint(batch.first());
      const InlineFunction write = find_inline_function(batch.family);
      // A kernel gains nothing on one lane of one function.
      if (write == nullptr && batch.members.size() == 1 && lanes_of(batch.first()) == 1) continue;
      const Values results = write != nullptr ? write_inline(batch, write) : call_kernel(batch);
      for (size_t k = 0; k < results.size(); ++k) {
        batch.members[k].call->replaceAllUsesWith(results[k]);
        batch.members[k].call->eraseFromParent();
      }
    }
  }

 private:
  [[nodiscard]] std::vector<Batch> batches_in(llvm::BasicBlock& block, bool inlines_scalar_exp) const {
    std::vector<Batch> batches;
    for (llvm::Instruction& at : block) {
      const std::string_view family = family_of(at);
      if (family.empty()) continue;
      const bool is_inline = find_inline_function(family) != nullptr;
      const unsigned lanes = lanes_of(&at);
      if (is_inline && lanes == 1 && !(inlines_scalar_exp && family == "exp")) continue;
      auto* call = llvm::cast<CallInst>(&at);
      const auto takes = [&](Batch& batch) { return batch.family == family && batch.take(call); };
      if (std::ranges::any_of(batches, takes)) continue;
      const unsigned most_inline = lanes == 1 ? 1 : kInterleaved;
      batches.push_back({family, is_inline ? most_inline : kernels_.lanes / lanes});
      batches.back().take(call);
    }
    return batches;
  }

  // One argument of every slot. It is read from the calls, since an earlier batch may have replaced it.
  static Values column(const Batch& batch, unsigned argument) {
    Values parts(batch.slots.size());
    for (const auto& [call, slot] : batch.members) parts[slot] = call->getArgOperand(argument);
    return parts;
  }

  Values write_inline(const Batch& batch, InlineFunction write) {
    const Values parts = column(batch, 0);
    if (parts.size() == 1) return Values(batch.members.size(), write(b, parts.front()));
    llvm::Value* whole = write(b, llvm::concatenateVectors(b, parts));
    const unsigned lanes = lanes_of(batch.first());
    Values results;
    for (const Batch::Member& member : batch.members)
      results.push_back(
          b.CreateShuffleVector(whole, llvm::createSequentialMask(member.slot * lanes, lanes, 0)));
    return results;
  }

  // A kernel skips the lanes that are left NaN.
  llvm::Value* fill_row(Values parts) {
    const unsigned lanes = lanes_of(parts.front());
    llvm::Type* type = parts.front()->getType()->getWithNewType(b.getDoubleTy());
    for (llvm::Value*& part : parts) {
      if (part->getType() != type)
        part = b.CreateSelect(part, llvm::ConstantFP::get(type, 1), llvm::ConstantFP::get(type, 0));
    }
    if (lanes > 1) {
      parts.resize(kernels_.lanes / lanes, llvm::ConstantFP::getNaN(type));
      return parts.size() == 1 ? parts.front() : llvm::concatenateVectors(b, parts);
    }
    llvm::Value* row = llvm::ConstantFP::getNaN(llvm::FixedVectorType::get(type, kernels_.lanes));
    for (size_t lane = 0; lane < parts.size(); ++lane) row = b.CreateInsertElement(row, parts[lane], lane);
    return row;
  }

  llvm::Value* address(size_t row, unsigned lane) {
    if (rows_ == nullptr) {
      llvm::IRBuilder<> entry(&function_.getEntryBlock().front());
      rows_ = entry.CreateAlloca(llvm::ArrayType::get(b.getDoubleTy(), kMostKernelRows * kernels_.lanes));
      rows_->setAlignment(llvm::Align(kKernelAlignment));
    }
    return b.CreateConstGEP1_64(b.getDoubleTy(), rows_, row * kernels_.lanes + lane);
  }

  Values call_kernel(const Batch& batch) {
    const auto position_of = [](const CallInst* call) {
      return ir::find_lane_result(function_of(*call))->position;
    };
    const unsigned arity = batch.first()->arg_size();
    for (unsigned k = 0; k < arity; ++k)
      b.CreateAlignedStore(fill_row(column(batch, k)), address(k, 0), llvm::Align(kKernelAlignment));
    uint64_t wanted = 0;
    for (const Batch::Member& member : batch.members) wanted |= uint64_t{1} << position_of(member.call);
    const llvm::FunctionCallee kernel = function_.getParent()->getOrInsertFunction(
        std::string(batch.family) + kernels_.suffix, b.getVoidTy(), b.getPtrTy(), b.getInt64Ty());
    b.CreateCall(kernel, {address(0, 0), b.getInt64(wanted)})->setDoesNotThrow();
    Values results;
    for (const auto& [call, slot] : batch.members) {
      llvm::Value* source = address(arity + position_of(call), slot * lanes_of(call));
      results.push_back(b.CreateAlignedLoad(call->getType(), source, llvm::Align(sizeof(double))));
    }
    return results;
  }

  llvm::Function& function_;
  const KernelSet& kernels_;
  llvm::IRBuilder<> b;
  llvm::AllocaInst* rows_ = nullptr;  // A kernel's arguments, and then its results.
};

struct InterleaveMath : llvm::PassInfoMixin<InterleaveMath> {
  static llvm::PreservedAnalyses run(llvm::Function& function, llvm::FunctionAnalysisManager& analyses) {
    const auto has_math = [](const llvm::BasicBlock* block) {
      return llvm::any_of(*block, [](const llvm::Instruction& at) { return !family_of(at).empty(); });
    };
    for (llvm::Loop* loop : analyses.getResult<llvm::LoopAnalysis>(function).getLoopsInPreorder()) {
      if (loop->isInnermost() && llvm::any_of(loop->blocks(), has_math))
        llvm::addStringMetadataToLoop(loop, "llvm.loop.interleave.count", kInterleaved);
    }
    return llvm::PreservedAnalyses::all();
  }
};

struct ExpandMath : llvm::PassInfoMixin<ExpandMath> {
  explicit ExpandMath(const Machine& machine) : kernels(machine) {}

  llvm::PreservedAnalyses run(llvm::Function& function, llvm::FunctionAnalysisManager& analyses) const {
    const llvm::LoopInfo& loops = analyses.getResult<llvm::LoopAnalysis>(function);
    Expander expander(function, kernels);
    for (llvm::BasicBlock& block : function) {
      // The few rounds that a vector loop leaves over are not worth the code.
      const llvm::Loop* loop = loops.getLoopFor(&block);
      expander.expand(block, /*inlines_scalar_exp=*/loop != nullptr && loop->isInnermost() &&
                                 !llvm::getBooleanLoopAttribute(loop, "llvm.loop.isvectorized"));
    }
    return llvm::PreservedAnalyses::none();
  }

  KernelSet kernels;
};

struct VectorForm {
  std::string scalar;
  std::string vector;
  std::string shape;
  unsigned lanes;
  bool has_kernel;
};

// Under the names of the x86-64 vector function ABI.
std::vector<VectorForm> all_vector_forms() {
  std::vector<VectorForm> forms;
  const auto add = [&](const std::string& scalar, std::string_view name, size_t arity) {
    for (const auto& [letter, lanes] : {std::pair{'b', 2U}, std::pair{'d', 4U}, std::pair{'e', 8U}}) {
      const std::string shape = "N" + std::to_string(lanes) + std::string(arity, 'v');
      forms.push_back({scalar, std::string(kVectorPrefix) + letter + shape + "_" + std::string(name),
                       "_ZGV_LLVM_" + shape, lanes, ir::find_lane_result(name).has_value()});
    }
  };
  for (const std::string name : {"exp", "log", "sin", "cos"}) add("llvm." + name + ".f64", name, 1);
  for (const std::string name :
       {"expm1", "log1p", "tan", "tanh", "sinh", "cosh", "erf", "erfc", "atan", "asin", "acos"})
    add(name, name, 1);
  add("llvm.pow.f64", "pow", 2);
  add("atan2", "atan2", 2);
  for (const ir::LaneKernel& kernel : ir::kLaneKernels) {
    for (const std::string_view name : kernel.functions) {
      if (!name.empty()) add(std::string(name), name, kernel.arity);
    }
  }
  return forms;
}

}  // namespace

void add_vector_math(llvm::TargetLibraryInfoImpl& library, const Machine& machine) {
  // The library refers to the names, so they live as long as the process.
  static const std::vector<VectorForm> forms = all_vector_forms();
  const unsigned kernel_lanes = KernelSet(machine).lanes;
  std::vector<llvm::VecDesc> usable;
  for (const VectorForm& form : forms) {
    if (form.lanes > 2 && !has_feature(machine, form.lanes == 4 ? "avx2" : "avx512dq")) continue;
    if (form.has_kernel && form.lanes > kernel_lanes) continue;
    usable.emplace_back(form.scalar, form.vector, llvm::ElementCount::getFixed(form.lanes), /*Masked=*/false,
                        form.shape);
  }
  library.addVectorizableFunctions(usable);
}

void add_vector_math_passes(llvm::PassBuilder& builder, const Machine& machine) {
  builder.registerPipelineParsingCallback(
      [&machine](llvm::StringRef name, llvm::FunctionPassManager& passes, const auto& /*inner*/) {
        if (name == "interleave-math") passes.addPass(InterleaveMath());
        if (name == "expand-math") passes.addPass(ExpandMath(machine));
        return name == "interleave-math" || name == "expand-math";
      });
}

}  // namespace ppc
