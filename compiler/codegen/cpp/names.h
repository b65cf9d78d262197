// C++ identifiers and string literals for any name or text of a model.
#pragma once

#include <map>
#include <set>
#include <string>

namespace ppc::cpp {

// Hands out identifiers that are all different, and are neither keywords nor macros nor the preamble's.
class Names {
 public:
  // It also keeps clear of the names of an enclosing scope.
  explicit Names(const Names* outer = nullptr) : outer_(outer) {}

  // `mu`, then `mu_2`. Without a hint: `t1`, then `t2`.
  std::string make(const std::string& hint);

 private:
  [[nodiscard]] bool is_taken(const std::string& name) const;

  const Names* outer_;
  std::set<std::string> taken_;
  std::map<std::string, int> counts_;
};

std::string quote(std::string_view text);

// A line of source as the end of a `//` comment, shortened if it is long.
std::string comment_text(std::string_view line);

}  // namespace ppc::cpp
