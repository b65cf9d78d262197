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

}  // namespace ppc
