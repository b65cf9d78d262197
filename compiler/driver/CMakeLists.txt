file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(ppc ${sources})
add_executable(ppc::ppc ALIAS ppc)
add_dependencies(ppc ppc_runtime_objects)
target_link_libraries(ppc PRIVATE ppc_compiler ppc_lld Boost::headers)
if(NOT PPC_SANITIZE)
  # At a fixed address, LLVM's tables need no relocating when ppc starts.
  target_link_options(ppc PRIVATE -no-pie)
  find_library(PPC_JEMALLOC libjemalloc.a REQUIRED)
  target_link_libraries(ppc PRIVATE ${PPC_JEMALLOC})
endif()
target_include_directories(ppc PRIVATE ..)
set_target_properties(ppc PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

# ppc calls the linker itself, so it needs to know what a C++ compiler would have told the linker.
function(ppc_folder_of file variable)
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${file} OUTPUT_VARIABLE path
                  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  file(REAL_PATH ${path} path)
  cmake_path(GET path PARENT_PATH folder)
  set(${variable} ${folder} PARENT_SCOPE)
endfunction()
ppc_folder_of(crtbeginS.o gcc_folder)
ppc_folder_of(crti.o libc_folder)
execute_process(COMMAND ${CMAKE_CXX_COMPILER} "-###" -x c++ /dev/null ERROR_VARIABLE link_line)
string(REGEX MATCH "-dynamic-linker\"? \"?([^ \"]+)" match "${link_line}")
list(JOIN PPC_MPI_LIBRARIES "|" mpi_libraries)
target_compile_definitions(ppc PRIVATE PPC_VERSION="${PROJECT_VERSION}" PPC_GCC_FOLDER="${gcc_folder}"
  PPC_LIBC_FOLDER="${libc_folder}" PPC_DYNAMIC_LINKER="${CMAKE_MATCH_1}" PPC_MPI_LIBRARIES="${mpi_libraries}")

install(TARGETS ppc EXPORT ppc_targets RUNTIME DESTINATION bin)
