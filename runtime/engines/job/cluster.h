#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "archive/archive.h"

namespace ppc {

// The processes that share a job. All run the same engine, and only rank 0 gets the draws.
class Cluster {
 public:
  virtual ~Cluster() = default;
  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  // Every rank's message, by rank, for all ranks or only for rank 0.
  virtual std::vector<std::string> all_gather(std::string_view message) = 0;
  virtual std::vector<std::string> gather(std::string_view message) = 0;
};

// Every rank's value, by rank. All ranks must call it. `cluster` is null for one process.
template <class T>
std::vector<T> from_all_ranks(Cluster* cluster, std::string_view kind, const T& own) {
  if (cluster == nullptr) return {own};
  std::vector<T> values;
  for (const std::string& message : cluster->all_gather(to_archive(kind, own))) {
    values.push_back(from_archive<T>(kind, message));
  }
  return values;
}

}  // namespace ppc
