// Draws on their way to disk.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engines/job/job.h"

namespace ppc {

struct DrawSource {
  const BoundModel& model;
  Settings settings;
  const Method& method;

  [[nodiscard]] bool weighted() const {
    return method.draws == DrawKind::kWeighted || method.draws == DrawKind::kExact;
  }
  [[nodiscard]] int64_t chains() const { return method.draws == DrawKind::kChains ? settings.chains : 1; }
};

// Nothing takes the place of an earlier file before `commit`.
class DrawFiles {
 public:
  virtual ~DrawFiles() = default;
  virtual void write(const DrawBatch& batch) = 0;
  virtual void restart() = 0;
  virtual void adapted(int64_t /*chain*/, const Adaptation& /*adaptation*/) {}
  // Gives notes for the user.
  virtual std::vector<std::string> commit(const Findings& findings) = 0;
};

// Both create their files at once, so that a bad path shows before any sampling.
std::unique_ptr<DrawFiles> open_stan_csv(const std::string& path, const DrawSource& source,
                                         const std::vector<std::string>& inputs);
std::unique_ptr<DrawFiles> open_json_lines(const std::string& path, const DrawSource& source,
                                           const std::vector<std::string>& inputs);

}  // namespace ppc
