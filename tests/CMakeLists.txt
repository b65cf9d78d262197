add_subdirectory(fuzz)
if(PPC_SANITIZE MATCHES fuzzer)
  return()
endif()
add_subdirectory(unit)
add_subdirectory(grid)

# The system's NumPy belongs to the system's Python, which need not be the first on the PATH.
if(NOT Python3_EXECUTABLE AND EXISTS /usr/bin/python3)
  set(Python3_EXECUTABLE /usr/bin/python3)
endif()
find_package(Python3 3.11 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  message(WARNING "Without Python 3.11, only the unit tests are available")
  return()
endif()

file(GLOB folders CONFIGURE_DEPENDS LIST_DIRECTORIES true RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} programs/*)
list(FILTER folders EXCLUDE REGEX "\\.py$|__pycache__")
foreach(folder IN LISTS folders)
  add_test(NAME ${folder} COMMAND Python3::Interpreter programs/run.py --ppc $<TARGET_FILE:ppc> ${folder}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endforeach()

# Each public kind of Case is a test. Those that build the project a second time are left to `./dev test-all`.
set(slow_classes Sanitized Clones)
file(GLOB scripts CONFIGURE_DEPENDS */test_*.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts})
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM module)
  cmake_path(GET script PARENT_PATH folder)
  string(REPLACE "test_" "" topic ${module})
  file(STRINGS ${script} classes REGEX "^class [A-Z][A-Za-z]*\\((Case|_[A-Za-z]+)\\)")
  list(TRANSFORM classes REPLACE "^class ([A-Za-z]+).*" "\\1")
  foreach(class IN LISTS classes)
    add_test(NAME ${topic}/${class} COMMAND Python3::Interpreter -B -m unittest ${module}.${class}
             WORKING_DIRECTORY ${folder})
    set_tests_properties(${topic}/${class} PROPERTIES SKIP_REGULAR_EXPRESSION "Ran 0 tests" TIMEOUT 3600
      ENVIRONMENT "PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/system;PPC_BUILD_DIR=${PROJECT_BINARY_DIR}")
    if(class IN_LIST slow_classes)
      set_tests_properties(${topic}/${class} PROPERTIES LABELS slow RUN_SERIAL ON)
    endif()
  endforeach()
endforeach()
