// Binds arbitrary bytes to parameters of every shape. PPC_FUZZ_FILE, the file's name, picks the format.
#include <cstddef>
#include <cstdint>

#include "input/json_reader.h"
#include "model/error.h"

namespace {

constexpr const char* kDescription = R"({"result": {"kind": "real"}, "data": [
  {"name": "x", "type": {"kind": "array", "element": {"kind": "real"}}},
  {"name": "k", "type": {"kind": "array", "element": {"kind": "int"}}},
  {"name": "b", "type": {"kind": "array", "element": {"kind": "bool"}}},
  {"name": "s", "type": {"kind": "array", "element": {"kind": "string"}}},
  {"name": "n", "type": {"kind": "int"}},
  {"name": "m", "type": {"kind": "array", "element": {"kind": "array", "element": {"kind": "real"}}}},
  {"name": "r", "type": {"kind": "record", "fields": [
    {"name": "a", "type": {"kind": "array", "element": {"kind": "int"}}},
    {"name": "t", "type": {"kind": "tuple", "fields": [
      {"name": "", "type": {"kind": "bool"}}, {"name": "", "type": {"kind": "string"}}]}}]}}],
  "global_words": 9})";

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  static const ppc::BoundModel unbound(
      PpcModel{PPC_MODEL_ABI_VERSION, kDescription, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}});
  for (const bool drop_missing : {false, true}) {
    try {
      ppc::BoundModel model = unbound;
      ppc::DataSet data(model.description);
      ppc::read_data(PPC_FUZZ_FILE, {bytes, bytes + size}, {.drop_missing = drop_missing}, data);
      data.install(model);
    } catch (const ppc::Error&) {
      continue;  // A refusal is the right answer to most inputs.
    }
  }
  return 0;
}
