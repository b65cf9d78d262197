#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/description.h"
#include "ppc/model_abi.h"

namespace ppc {

// A model with its data. Once `prepare` has run it is read-only, and threads share it.
struct BoundModel {
  explicit BoundModel(const PpcModel& model);

  // The same model and data without the compiler's rewrites.
  [[nodiscard]] BoundModel as_written() const;

  const PpcModel* code;
  Description description;
  std::vector<PpcWord> globals;
  std::vector<std::string> strings;  // The description's, then the data's.
  // Owns what `globals` points to: the data's arrays, and the heap that `prepare` filled.
  std::vector<std::shared_ptr<void>> storage;
};

}  // namespace ppc
