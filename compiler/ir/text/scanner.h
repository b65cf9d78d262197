// Takes the IR's text apart, a word or a sign at a time. Comments and spaces are skipped; ends of lines are
// not.
#pragma once

#include <optional>
#include <string>

#include "source/source.h"

namespace ppc::ir {

class Scanner {
 public:
  explicit Scanner(const SourceFile& file) : file_(file) {}

  // Throws a UserError at the next word.
  [[noreturn]] void fail(const std::string& message);
  Span here();

  bool at_end();
  bool sees(char sign);
  bool takes(char sign);
  void expect(char sign);
  void skip_line_ends();

  // A name or a number; empty if something else comes next.
  std::string_view peek_word();
  std::string_view word();
  bool takes(std::string_view wanted);
  void expect(std::string_view wanted);

  int64_t integer();
  std::string quoted();

  // The position of the next word in a list, if it is there.
  template <class Enum, class List>
  std::optional<Enum> takes_one_of(const List& list) {
    for (size_t k = 0; k < list.size(); ++k) {
      if (takes(list[k])) return static_cast<Enum>(k);
    }
    return {};
  }

  template <class Enum, class List>
  Enum one_of(const List& list) {
    const std::optional<Enum> found = takes_one_of<Enum>(list);
    if (!found) fail("expected a word such as `" + std::string(list.front()) + "`");
    return *found;
  }

 private:
  void skip_blanks();

  const SourceFile& file_;
  size_t position_ = 0;
};

}  // namespace ppc::ir
