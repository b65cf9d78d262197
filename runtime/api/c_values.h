// Values laid out as the structs of a model's header: C's own rules, with an array as {data, size}, a
// string as a pointer, and a struct without fields as one char.
#pragma once

#include <cstddef>
#include <memory_resource>
#include <vector>

#include "diagnostics/result_columns.h"
#include "engines/job/draws.h"
#include "input/data_set.h"
#include "ppc/ppc.h"

namespace ppc::api {

// Sets every parameter from a NAME_data, or none. Throws UsageError for a null pointer in it.
void read_c_data(const void* c_data, DataSet& data);

// Holds one draw in the forms of PpcDraw.
class DrawView {
 public:
  explicit DrawView(const BoundModel& model) : model_(&model), columns_(model.description.result) {}

  const PpcDraw& show(const DrawBatch& batch, const Draw& draw);

 private:
  void write(const ValueType& type, const PpcWord*& words, std::byte* out);

  const BoundModel* model_;
  ResultColumns columns_;
  std::pmr::monotonic_buffer_resource memory_;
  std::vector<double> numbers_;
  std::vector<const char*> names_;
  PpcDraw draw_ = {};
};

}  // namespace ppc::api
