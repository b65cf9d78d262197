// The starts that the user gives with --init.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace ppc {

// By a draw's name, its scalar draws in the order that the model makes them. NaN leaves one open.
using DrawValues = std::map<std::string, std::vector<double>>;

class InitialValues {
 public:
  InitialValues(std::string source, std::vector<DrawValues> points)
      : source_(std::move(source)), points_(std::move(points)) {}

  // For messages.
  [[nodiscard]] const std::string& source() const { return source_; }
  [[nodiscard]] int64_t count() const { return std::ssize(points_); }
  // One point serves all chains.
  [[nodiscard]] const DrawValues& for_chain(int64_t chain) const { return points_[chain % count()]; }

 private:
  std::string source_;
  std::vector<DrawValues> points_;
};

}  // namespace ppc
