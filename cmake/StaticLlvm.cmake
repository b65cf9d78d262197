# Defines ppc_llvm and ppc_lld, which link the parts of LLVM and of lld that make x86-64 ELF files. They are
# static, since loading the shared LLVM with all its targets takes a tenth of the time of a small compile.

find_package(LLVM 19.1 REQUIRED CONFIG HINTS /usr/lib/llvm-19)
find_library(PPC_LLD_ELF liblldELF.a HINTS ${LLVM_LIBRARY_DIR} REQUIRED)
find_library(PPC_LLD_COMMON liblldCommon.a HINTS ${LLVM_LIBRARY_DIR} REQUIRED)

add_library(ppc_llvm INTERFACE)
target_include_directories(ppc_llvm SYSTEM INTERFACE ${LLVM_INCLUDE_DIRS})
target_link_libraries(ppc_llvm INTERFACE LLVMX86CodeGen LLVMPasses LLVMLinker)
# lld links these archives several times as fast as GNU ld.
target_link_options(ppc_llvm INTERFACE -B${LLVM_TOOLS_BINARY_DIR} -fuse-ld=lld LINKER:--as-needed,--gc-sections)

add_library(ppc_lld INTERFACE)
target_link_libraries(ppc_lld INTERFACE ${PPC_LLD_ELF} ${PPC_LLD_COMMON} LLVMLTO LLVMOption LLVMDebugInfoDWARF
                      LLVMX86AsmParser ppc_llvm)

# lld registers Polly and every target, for link-time optimisation. driver/linker.cpp stands in for them.
set_target_properties(LLVMExtensions PROPERTIES INTERFACE_LINK_LIBRARIES LLVMSupport)
set(other_targets ${LLVM_TARGETS_TO_BUILD})
list(REMOVE_ITEM other_targets X86)
foreach(target IN LISTS other_targets)
  foreach(part IN ITEMS Target TargetInfo TargetMC AsmParser AsmPrinter)
    target_link_options(ppc_lld INTERFACE LINKER:--defsym=LLVMInitialize${target}${part}=ppc_leave_target_out)
  endforeach()
endforeach()
