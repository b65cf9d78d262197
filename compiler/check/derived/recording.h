// What the checker notes while it walks a dist's body with the draws left as symbols.
//
// The IR alone is not enough for a derived density. That must be printed as source, so each value that
// involves no draw needs a way to be written again. And its errors must point at what the user wrote.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>

#include "check/forward.h"

namespace ppc::check {

class Recording {
 public:
  struct Local {
    const Definition* definition;
    Typed value;
  };

  // How a value can be written again: as a path from a parameter, such as `p.mean`, or as the user's
  // expression.
  struct Origin {
    std::string path = {};
    const ast::Node* expression = nullptr;
    std::vector<Local> locals = {};  // Those that the expression uses, by name.
  };

  struct Draw {
    std::string label;
    Span span;  // Of its distribution.
    Typed distribution;
    ir::Value lower;
    ir::Value upper;
    size_t number;  // Later draws have higher ones.
  };

  // `dist` is the object whose body is walked.
  explicit Recording(const Typed& dist);

  // Checks one of the user's expressions by `check`, and notes what it gave.
  Typed record(const Frame& frame, const ast::Node& expression, const Thunk& check);
  // The innermost expression that gave a word is the one to blame for it.
  void note_span(const Typed& value, Span span);
  void note_draw(ir::Value symbol, Draw draw) { draws_.emplace(symbol, std::move(draw)); }

  // These give null for what was not noted.
  [[nodiscard]] const Origin* origin_of(const Typed& value) const;
  [[nodiscard]] const Span* span_of(ir::Value word) const;
  [[nodiscard]] const Draw* draw_of(ir::Value word) const;
  // The scalar or array with an origin that has this as its one word.
  [[nodiscard]] const Typed* value_of(ir::Value word) const;

  [[nodiscard]] bool is_parameter(const std::string& name) const { return parameters_.contains(name); }

 private:
  void note_origin(const Typed& value, Origin origin);
  void note_parameter(const Typed& value, const std::string& path);
  [[nodiscard]] std::optional<Origin> as_origin(const Frame& frame, const ast::Node& expression) const;

  std::set<std::string> parameters_;
  std::map<std::pair<const Type*, ir::Values>, Origin> origins_;
  std::unordered_map<ir::Value, Typed> single_words_;
  std::unordered_map<ir::Value, Span> spans_;
  std::unordered_map<ir::Value, Draw> draws_;
};

// From a tuple, record or array to one of its parts, as source: `[2]` or `.mean`.
std::string path_to_part(const Type* whole, size_t part);

}  // namespace ppc::check
