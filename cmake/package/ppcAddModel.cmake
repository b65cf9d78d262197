# ppc_add_model(<name> <source.ppl> [EXECUTABLE] [MODEL <name>] [OPTIONS <ppc option>...])
#
# A static library target whose users can include <name>.h, or with EXECUTABLE a model binary. It is rebuilt
# when the source or a file that it imports changes. Link what `extern` needs with target_link_libraries.

cmake_policy(PUSH)
cmake_policy(VERSION 3.21...3.25)

function(ppc_add_model name source)
  cmake_parse_arguments(PARSE_ARGV 2 arg "EXECUTABLE" "MODEL" "OPTIONS")
  if(arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "ppc_add_model: unexpected arguments: ${arg_UNPARSED_ARGUMENTS}")
  endif()
  cmake_path(ABSOLUTE_PATH source NORMALIZE)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/ppc_models/${name}")
  set(object "${folder}/${name}.o")
  file(MAKE_DIRECTORY "${folder}")
  if(arg_MODEL)
    list(APPEND arg_OPTIONS --model ${arg_MODEL})
  endif()
  if(arg_EXECUTABLE)
    list(APPEND arg_OPTIONS --main)
  endif()
  add_custom_command(OUTPUT "${object}" "${folder}/${name}.h"
    COMMAND ppc::ppc -c "${source}" -o "${object}" --depfile "${object}.d" ${arg_OPTIONS}
    DEPENDS ppc::ppc "${source}"
    DEPFILE "${object}.d"
    COMMENT "Compiling the model ${name}"
    VERBATIM)

  if(arg_EXECUTABLE)
    add_executable(${name} "${object}")
    target_link_libraries(${name} PRIVATE stdc++ mvec m pthread)
  else()
    add_library(${name} STATIC "${object}" "${folder}/${name}.h")
    target_include_directories(${name} INTERFACE "$<BUILD_INTERFACE:${folder}>")
    target_link_libraries(${name} PUBLIC ppc::runtime)
  endif()
  if(CMAKE_CXX_COMPILER_LOADED)
    set_target_properties(${name} PROPERTIES LINKER_LANGUAGE CXX)
  else()
    set_target_properties(${name} PROPERTIES LINKER_LANGUAGE C)
  endif()
endfunction()

cmake_policy(POP)
