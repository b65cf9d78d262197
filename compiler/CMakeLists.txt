# Each folder is a layer that may include only the layers that it names; the layering test holds it to that.

include(${PROJECT_SOURCE_DIR}/cmake/StaticLlvm.cmake)

function(ppc_compiler_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
  add_library(ppc_${name} STATIC ${sources})
  target_include_directories(ppc_${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/runtime/include)
  target_compile_definitions(ppc_${name} PUBLIC FMT_HEADER_ONLY)
  # Aggregates here are initialised by naming only the members that differ from their defaults.
  target_compile_options(ppc_${name} PUBLIC -Wno-missing-field-initializers)
  target_link_libraries(ppc_${name} PUBLIC ${ARGN})
endfunction()

ppc_compiler_layer(source)
ppc_compiler_layer(ir ppc_source)
ppc_compiler_layer(types ppc_ir)
ppc_compiler_layer(algebra ppc_ir)
ppc_compiler_layer(absolute_continuity ppc_algebra)
ppc_compiler_layer(density ppc_absolute_continuity)
ppc_compiler_layer(emit ppc_types)
ppc_compiler_layer(syntax ppc_source)
ppc_compiler_layer(resolve ppc_syntax)
ppc_compiler_layer(check ppc_density ppc_emit ppc_resolve)
ppc_compiler_layer(passes ppc_types)
ppc_compiler_layer(codegen ppc_passes)

file(GLOB prelude CONFIGURE_DEPENDS prelude/*.ppl)
add_custom_command(
  OUTPUT prelude_files.cpp
  COMMAND ${CMAKE_COMMAND} "-DFILES=${prelude}" -DOUTPUT=prelude_files.cpp -P ${PROJECT_SOURCE_DIR}/cmake/EmbedPrelude.cmake
  DEPENDS ${prelude} ${PROJECT_SOURCE_DIR}/cmake/EmbedPrelude.cmake
  VERBATIM)
target_sources(ppc_syntax PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/prelude_files.cpp)

target_link_libraries(ppc_codegen PRIVATE ppc_llvm)

add_library(ppc_compiler STATIC compile.cpp index.cpp)
target_link_libraries(ppc_compiler PUBLIC ppc_check ppc_codegen Threads::Threads)

if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/driver/CMakeLists.txt)
  add_subdirectory(driver)
endif()
