# Writes OUTPUT, a C++ file that holds the text of each of FILES.

set(text "#include \"syntax/prelude.h\"\n\nstd::vector<ppc::PreludeFile> ppc::prelude_files() {\n  return {\n")
foreach(path IN LISTS FILES)
  get_filename_component(name "${path}" NAME)
  file(READ "${path}" contents)
  string(APPEND text "{\"${name}\", R\"prelude(${contents})prelude\"},\n")
endforeach()
file(WRITE "${OUTPUT}" "${text}  };\n}\n")
