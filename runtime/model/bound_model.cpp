#include "model/bound_model.h"

#include "model/error.h"

namespace ppc {
namespace {

const char* checked_description(const PpcModel& model) {
  if (model.abi_version != PPC_MODEL_ABI_VERSION) {
    throw Error("the model was compiled by another release of ppc than this runtime; compile it again");
  }
  return model.description;
}

}  // namespace

BoundModel::BoundModel(const PpcModel& model)
    : code(&model),
      description(parse_description(checked_description(model))),
      globals(description.global_words, PpcWord{.integer = 0}),
      strings(description.strings) {}

BoundModel BoundModel::as_written() const {
  BoundModel model = *this;
  if (code->as_written != nullptr) {
    model.code = code->as_written;
    model.description = parse_description(model.code->description);
  }
  return model;
}

}  // namespace ppc
