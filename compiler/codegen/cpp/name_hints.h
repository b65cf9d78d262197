// Names for the variables that the source leaves unnamed, from where their values go.
//
//   elements(z)[i].real = t1            makes t1 `z_element`
//   context->log_target = t2            makes t2 `log_target`
//   choice->log_density = t3            makes t3 `mu_log_density`, if the draw was `mu`
#pragma once

#include <string>
#include <unordered_map>

#include "codegen/low.h"

namespace ppc::cpp {

class NameHints {
 public:
  explicit NameHints(const low::Function& function) { scan(function.body); }

  // Its own name if it has one. Empty if nothing suggests one.
  [[nodiscard]] std::string of(const low::Variable* variable) const;

 private:
  void scan(const std::vector<low::Statement>& list);
  void note_store(const low::Statement& store);

  std::unordered_map<const low::Variable*, std::string> hints_;
  std::unordered_map<const low::Variable*, const low::Variable*> draws_by_log_density_;
  const low::Variable* unrecorded_log_density_ = nullptr;
};

}  // namespace ppc::cpp
