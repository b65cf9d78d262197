# Tests under compiler/ link the compiler; all others link the runtime.
add_library(ppc_test_main OBJECT support/main.cpp)
file(GLOB_RECURSE compiler_tests CONFIGURE_DEPENDS compiler/*.cpp)
file(GLOB_RECURSE runtime_tests CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM runtime_tests ${compiler_tests} ${CMAKE_CURRENT_SOURCE_DIR}/support/main.cpp)

function(ppc_add_unit_tests name library)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE ppc_test_main ${library})
  target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_definitions(${name} PRIVATE PPC_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                             DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
  target_compile_options(${name} PRIVATE -O1)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

set(snapshot_models ${CMAKE_CURRENT_SOURCE_DIR}/runtime/snapshot_models.ppl)
foreach(model IN ITEMS smooth branching nuisances decision)
  add_custom_command(OUTPUT ${model}.o BYPRODUCTS ${model}.h
                     COMMAND ppc -c ${snapshot_models} --model ${model} -o ${model}.o
                     DEPENDS ppc ${snapshot_models} VERBATIM)
  list(APPEND runtime_tests ${model}.o)
endforeach()

ppc_add_unit_tests(runtime_tests ppc_runtime_internals ${runtime_tests})
if(compiler_tests)
  ppc_add_unit_tests(compiler_tests ppc_compiler ${compiler_tests})
endif()
