#include "codegen/llvm/printer.h"

#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/MDBuilder.h>
#include <llvm/IR/Module.h>
#include <ppc/model_abi.h>

#include <bit>
#include <map>

#include "ir/lane_kernels.h"
#include "ir/primitives.h"

namespace ppc {
namespace {

using ir::Op;
using low::Statement;
using Kind = Statement::Kind;
using Values = std::vector<llvm::Value*>;

// LLVM splits a block at each choice between reals and moves all that follows, in quadratic time.
constexpr size_t kLongestBlock = 500;

class Printer {
 public:
  Printer(const low::Program& program, llvm::Module& module)
      : program_(program), module_(module), context_(module.getContext()), b(context_) {
    llvm::MDBuilder metadata(context_);
    llvm::MDNode* root = metadata.createTBAARoot("ppc");
    for (int space = 0; space <= static_cast<int>(low::Space::Constant); ++space) {
      llvm::MDNode* type = metadata.createTBAAScalarTypeNode(std::to_string(space), root);
      spaces_.push_back(
          metadata.createTBAAStructTagNode(type, type, 0, space == static_cast<int>(low::Space::Constant)));
    }
  }

  void define(const low::Function& source) {
    function_ = declare(source);
    source_ = &source;
    variables_.assign(source.variables.size(), nullptr);
    labels_.clear();
    b.SetInsertPoint(new_block());
    for (const low::Variable& variable : source.variables) {
      if (variable.is_mutable)
        variables_[variable.number] = b.CreateAlloca(type(variable.type), nullptr, variable.name);
    }
    for (unsigned k = 0; k < source.parameters.size(); ++k) give(source.parameters[k], function_->getArg(k));
    block(source.body);
    b.CreateUnreachable();
  }

  void define_table() {
    llvm::Constant* as_written = llvm::ConstantPointerNull::get(b.getPtrTy());
    if (program_.forms.size() > 1) {
      llvm::GlobalVariable* second =
          define_form(program_.symbol + ".as_written", program_.forms[1], as_written);
      second->setLinkage(llvm::GlobalValue::PrivateLinkage);
      as_written = second;
    }
    llvm::GlobalVariable* table = define_form(program_.symbol, program_.forms[0], as_written);
    if (!program_.with_main) return;
    auto* signature = llvm::FunctionType::get(b.getInt32Ty(), {b.getInt32Ty(), b.getPtrTy()}, false);
    function_ = llvm::Function::Create(signature, llvm::Function::ExternalLinkage, "main", module_);
    b.SetInsertPoint(new_block());
    b.CreateRet(call_c("ppc_main", b.getInt32Ty(), {table, function_->getArg(0), function_->getArg(1)}));
  }

 private:
  llvm::GlobalVariable* define_form(const std::string& name, const low::Form& form,
                                    llvm::Constant* as_written) {
    std::vector<llvm::Constant*> fields = {b.getInt64(PPC_MODEL_ABI_VERSION), text(form.description)};
    for (const low::Function* entry : form.entries) {
      fields.push_back(entry != nullptr ? static_cast<llvm::Constant*>(declare(*entry))
                                        : llvm::ConstantPointerNull::get(b.getPtrTy()));
    }
    fields.push_back(as_written);
    llvm::Constant* contents = llvm::ConstantStruct::getAnon(fields);
    auto* table = llvm::cast<llvm::GlobalVariable>(module_.getOrInsertGlobal(name, contents->getType()));
    table->setInitializer(contents);
    table->setConstant(true);
    return table;
  }

  llvm::Type* type(low::Type source) {
    const std::array<llvm::Type*, 4> types = {b.getInt1Ty(), b.getInt64Ty(), b.getDoubleTy(), b.getPtrTy()};
    return types.at(static_cast<size_t>(source));
  }

  // Equal texts have one address, by which a frame's layout is recognised.
  llvm::Constant* text(const std::string& contents) {
    llvm::Constant*& made = texts_[contents];
    if (made == nullptr) made = b.CreateGlobalString(contents, "", 0, &module_);
    return made;
  }

  llvm::BasicBlock* new_block() { return llvm::BasicBlock::Create(context_, "", function_); }

  llvm::Function* declare(const low::Function& source) {
    const std::string name = program_.symbol + "." + source.name + "." + std::to_string(source.number);
    if (llvm::Function* known = module_.getFunction(name)) return known;
    std::vector<llvm::Type*> parameters;
    std::vector<llvm::Type*> results;
    for (const low::Variable* parameter : source.parameters) parameters.push_back(type(parameter->type));
    for (const low::Type result : source.results) results.push_back(type(result));
    llvm::Type* returned = results.empty() ? b.getVoidTy() : results[0];
    if (results.size() > 1) returned = llvm::StructType::get(context_, results);
    auto* made = llvm::Function::Create(llvm::FunctionType::get(returned, parameters, false),
                                        llvm::Function::ExternalLinkage, name, module_);
    made->setVisibility(llvm::Function::HiddenVisibility);
    made->addFnAttr(llvm::Attribute::NoUnwind);
    made->addDereferenceableParamAttr(0, sizeof(PpcContext));
    made->addParamAttr(0, llvm::Attribute::getWithAlignment(context_, llvm::Align(8)));
    if (returned->isIntegerTy(1)) made->addRetAttr(llvm::Attribute::ZExt);
    return made;
  }

  llvm::Value* value(const low::Operand& operand) {
    if (operand.variable != nullptr) {
      llvm::Value* held = variables_[operand.variable->number];
      return operand.variable->is_mutable ? b.CreateLoad(type(operand.type), held) : held;
    }
    if (operand.text != nullptr) return text(*operand.text);
    if (operand.function != nullptr) return declare(*operand.function);
    if (operand.type == low::Type::Pointer) return llvm::ConstantPointerNull::get(b.getPtrTy());
    if (operand.type == low::Type::Real)
      return llvm::ConstantFP::get(b.getDoubleTy(), std::bit_cast<double>(operand.bits));
    return llvm::ConstantInt::get(type(operand.type), operand.bits);
  }

  void give(const low::Variable* target, llvm::Value* result) {
    if (target->is_mutable) {
      b.CreateStore(result, variables_[target->number]);
      return;
    }
    if (!result->hasName() && !llvm::isa<llvm::Constant>(result)) result->setName(target->name);
    variables_[target->number] = result;
  }

  llvm::CallInst* call_pointer(llvm::Value* callee, llvm::Type* result, const Values& arguments) {
    std::vector<llvm::Type*> parameters;
    for (const llvm::Value* argument : arguments) parameters.push_back(argument->getType());
    llvm::CallInst* made =
        b.CreateCall(llvm::FunctionType::get(result, parameters, false), callee, arguments);
    made->setDoesNotThrow();
    for (unsigned k = 0; k < arguments.size(); ++k) {
      if (parameters[k]->isIntegerTy(1)) made->addParamAttr(k, llvm::Attribute::ZExt);
    }
    return made;
  }

  llvm::CallInst* call_c(const std::string& symbol, llvm::Type* result, const Values& arguments,
                         bool is_pure = false) {
    std::vector<llvm::Type*> parameters;
    for (const llvm::Value* argument : arguments) parameters.push_back(argument->getType());
    auto* callee = llvm::cast<llvm::Function>(
        module_.getOrInsertFunction(symbol, llvm::FunctionType::get(result, parameters, false)).getCallee());
    if (is_pure) {
      callee->setDoesNotAccessMemory();
      callee->setWillReturn();
      callee->setDoesNotThrow();
      if (ir::find_lane_result(symbol)) callee->setSpeculatable();
    }
    if (symbol.starts_with("ppc_allocate") || symbol == "ppc_scratch")
      callee->addRetAttr(llvm::Attribute::NoAlias);
    return call_pointer(callee, result, arguments);
  }

  llvm::Value* library_function(Op op, const Values& x) {
    static const std::map<Op, llvm::Intrinsic::ID> intrinsics = {
        {Op::Abs, llvm::Intrinsic::fabs},  {Op::Floor, llvm::Intrinsic::floor},
        {Op::Ceil, llvm::Intrinsic::ceil}, {Op::Round, llvm::Intrinsic::round},
        {Op::Sqrt, llvm::Intrinsic::sqrt}, {Op::Exp, llvm::Intrinsic::exp},
        {Op::Log, llvm::Intrinsic::log},   {Op::Sin, llvm::Intrinsic::sin},
        {Op::Cos, llvm::Intrinsic::cos},   {Op::Pow, llvm::Intrinsic::pow}};
    if (const auto entry = intrinsics.find(op); entry != intrinsics.end())
      return b.CreateIntrinsic(entry->second, {b.getDoubleTy()}, x);
    llvm::CallInst* made = call_c(std::string(ir::primitive(op).symbol), b.getDoubleTy(), x, true);
    made->getCalledFunction()->setSpeculatable();
    return made;
  }

  llvm::Value* primitive(Op op, const Values& x) {
    using I = llvm::Instruction;
    static const std::map<Op, I::BinaryOps> binary = {
        {Op::Add, I::FAdd},     {Op::Sum, I::FAdd},    {Op::Sub, I::FSub},    {Op::Mul, I::FMul},
        {Op::Product, I::FMul}, {Op::Div, I::FDiv},    {Op::IntAdd, I::Add},  {Op::IntSub, I::Sub},
        {Op::IntMul, I::Mul},   {Op::IntDiv, I::SDiv}, {Op::IntMod, I::SRem}, {Op::And, I::And},
        {Op::Or, I::Or}};
    // Never nnan or ninf: -inf is a value here.
    llvm::FastMathFlags flags;
    flags.setAllowContract(source_->may_fuse);
    flags.setNoSignedZeros(source_->may_fuse && op <= Op::Mul);
    flags.setAllowReassoc(op == Op::Sum || op == Op::Product);
    b.setFastMathFlags(flags);
    if (const auto entry = binary.find(op); entry != binary.end())
      return b.CreateBinOp(entry->second, x[0], x[1]);
    const bool is_real = x[0]->getType()->isDoubleTy();
    const auto fits = [&](llvm::Intrinsic::ID id) {
      return b.CreateNot(b.CreateExtractValue(b.CreateBinaryIntrinsic(id, x[0], x[1]), 1));
    };
    switch (op) {
      case Op::Neg:
        return b.CreateFNeg(x[0]);
      case Op::AddFits:
        return fits(llvm::Intrinsic::sadd_with_overflow);
      case Op::SubFits:
        return fits(llvm::Intrinsic::ssub_with_overflow);
      case Op::MulFits:
        return fits(llvm::Intrinsic::smul_with_overflow);
      case Op::Less:
        return is_real ? b.CreateFCmpOLT(x[0], x[1]) : b.CreateICmpSLT(x[0], x[1]);
      case Op::LessEqual:
        return is_real ? b.CreateFCmpOLE(x[0], x[1]) : b.CreateICmpSLE(x[0], x[1]);
      case Op::Equal:
        return is_real ? b.CreateFCmpOEQ(x[0], x[1]) : b.CreateICmpEQ(x[0], x[1]);
      case Op::Not:
        return b.CreateNot(x[0]);
      case Op::Select:
        return b.CreateSelect(x[0], x[1], x[2]);
      case Op::ToReal:
        return b.CreateSIToFP(x[0], b.getDoubleTy());
      case Op::ToInt:
        return b.CreateFPToSI(x[0], b.getInt64Ty());
      case Op::BoolToInt:
        return b.CreateZExt(x[0], b.getInt64Ty());
      case Op::FromBits:
        return b.CreateBitCast(x[0], b.getDoubleTy());
      case Op::Bits:
        return b.CreateBitCast(x[0], b.getInt64Ty());
      default:
        return library_function(op, x);
    }
  }

  llvm::Value* address(const Statement& at, const Values& x) {
    return b.CreateGEP(b.getInt64Ty(), b.CreateGEP(b.getInt8Ty(), x[0], b.getInt64(at.access.offset)), x[1],
                       "", at.kind != Kind::Address);
  }

  void tag(llvm::Instruction* access, low::Space space) {
    access->setMetadata(llvm::LLVMContext::MD_tbaa, spaces_[static_cast<size_t>(space)]);
  }

  void call(const Statement& at, Values x) {
    llvm::Type* result = at.results.empty() ? b.getVoidTy() : type(at.results[0]->type);
    llvm::Value* made = nullptr;
    if (at.callee != nullptr) {
      made = b.CreateCall(declare(*at.callee), x);
    } else if (at.symbol.empty()) {
      made = call_pointer(x.back(), result, {x.begin(), x.end() - 1});
    } else {
      made = call_c(at.symbol, result, x, at.is_pure);
    }
    for (unsigned k = 0; k < at.results.size(); ++k)
      give(at.results[k], at.results.size() > 1 ? b.CreateExtractValue(made, k) : made);
  }

  llvm::BasicBlock* label(int number) {
    llvm::BasicBlock*& target = labels_[number];
    if (target == nullptr) target = new_block();
    return target;
  }

  void jump(llvm::BasicBlock* to, llvm::BasicBlock* next) {
    b.CreateBr(to);
    b.SetInsertPoint(next);
  }

  void branch(const Statement& at, llvm::Value* condition) {
    llvm::BasicBlock* then = new_block();
    llvm::BasicBlock* after = new_block();
    llvm::BasicBlock* otherwise = at.otherwise.empty() ? after : new_block();
    b.CreateCondBr(condition, then, otherwise,
                   at.is_unlikely ? llvm::MDBuilder(context_).createUnlikelyBranchWeights() : nullptr);
    b.SetInsertPoint(then);
    block(at.body);
    jump(after, otherwise);
    if (at.otherwise.empty()) return;
    block(at.otherwise);
    jump(after, after);
  }

  void control(const Statement& at, const Values& x) {
    switch (at.kind) {
      case Kind::If:
        return branch(at, x[0]);
      case Kind::Loop: {
        llvm::BasicBlock* start = new_block();
        llvm::BasicBlock* outer_end = std::exchange(loop_end_, new_block());
        jump(start, start);
        block(at.body);
        return jump(start, std::exchange(loop_end_, outer_end));
      }
      case Kind::Label:
        return jump(label(at.label), label(at.label));
      case Kind::Break:
      case Kind::Goto:
        return jump(at.kind == Kind::Goto ? label(at.label) : loop_end_, new_block());
      case Kind::Return:
        if (x.size() > 1) {
          b.CreateAggregateRet(x.data(), x.size());
        } else {
          b.CreateRet(x.empty() ? nullptr : x[0]);
        }
        return b.SetInsertPoint(new_block());
      default:
        b.CreateUnreachable();
        b.SetInsertPoint(new_block());
    }
  }

  void statement(const Statement& at) {
    Values x;
    for (const low::Operand& operand : at.operands) x.push_back(value(operand));
    b.clearFastMathFlags();
    switch (at.kind) {
      case Kind::Assign:
        return give(at.results[0], x[0]);
      case Kind::Primitive:
        return give(at.results[0], primitive(at.op, x));
      case Kind::Address:
        return give(at.results[0], address(at, x));
      case Kind::Load: {
        llvm::LoadInst* load = b.CreateAlignedLoad(type(at.results[0]->type), address(at, x), llvm::Align(8),
                                                   at.access.space == low::Space::Polled);
        tag(load, at.access.space);
        return give(at.results[0], load);
      }
      case Kind::Store:
        return tag(b.CreateAlignedStore(x[2], address(at, x), llvm::Align(8)), at.access.space);
      case Kind::StackAddress:
        return give(at.results[0], b.CreatePtrToInt(b.CreateIntrinsic(llvm::Intrinsic::addressofreturnaddress,
                                                                      {b.getPtrTy()}, {}),
                                                    b.getInt64Ty()));
      case Kind::StackSpace:
        return give(at.results[0], b.CreateAlloca(b.getInt64Ty(), x[0]));
      case Kind::Call:
        return call(at, x);
      default:
        control(at, x);
    }
  }

  void block(const std::vector<Statement>& statements) {
    for (size_t k = 0; k < statements.size(); ++k) {
      statement(statements[k]);
      if ((k + 1) % kLongestBlock != 0) continue;
      llvm::BasicBlock* next = new_block();
      jump(next, next);
    }
  }

  const low::Program& program_;
  llvm::Module& module_;
  llvm::LLVMContext& context_;
  llvm::IRBuilder<> b;
  std::vector<llvm::MDNode*> spaces_;
  const low::Function* source_ = nullptr;
  llvm::Function* function_ = nullptr;
  Values variables_;
  std::map<std::string, llvm::Constant*> texts_;
  std::map<int, llvm::BasicBlock*> labels_;
  llvm::BasicBlock* loop_end_ = nullptr;
};

}  // namespace

void print_llvm(const low::Program& program, const Batch& batch, llvm::Module& module) {
  Printer printer(program, module);
  for (const low::Function* function : batch.functions) printer.define(*function);
  if (batch.has_table) printer.define_table();
}

}  // namespace ppc
