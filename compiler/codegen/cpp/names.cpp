#include "codegen/cpp/names.h"

#include <fmt/format.h>

#include <algorithm>

#include "ir/primitives.h"

namespace ppc::cpp {
namespace {

constexpr size_t kLongestLiteralLine = 90;
constexpr size_t kLongestComment = 90;
constexpr unsigned char kFirstBeyondAscii = 0x80;

// Keywords, the compilers' and headers' macros in lower case, and what the preamble defines.
constexpr std::string_view kReserved =
    " alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t "
    "class"
    " co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue "
    "decltype"
    " default delete do double dynamic_cast else enum explicit export extern false float for friend goto if "
    "inline"
    " int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public"
    " register reinterpret_cast requires return short signed sizeof static static_assert static_cast struct "
    "switch"
    " template this thread_local throw true try typedef typeid typename typeof union unsigned using virtual "
    "void"
    " volatile wchar_t while xor xor_eq"
    " i386 linux unix offsetof main std c all as_written"
    " elements words reals infinity not_a_number wrapping_add wrapping_sub wrapping_mul add_fits sub_fits "
    "mul_fits ";

bool is_library_function(const std::string& name) {
  for (int op = 0; ir::is_primitive(static_cast<ir::Op>(op)); ++op) {
    if (ir::primitive(static_cast<ir::Op>(op)).symbol == name) return true;
  }
  return false;
}

// The headers' other macros and types have capitals, or end in `_t`.
bool may_stand_bare(const std::string& name) {
  const bool has_capital = std::ranges::any_of(name, [](char c) { return c >= 'A' && c <= 'Z'; });
  return !has_capital && !name.ends_with("_t") && !name.starts_with("ppc_") && !is_library_function(name) &&
         kReserved.find(" " + name + " ") == std::string_view::npos;
}

// ASCII letters and digits, with single underscores between them.
std::string plain(const std::string& hint) {
  std::string name;
  for (const char c : hint) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte >= kFirstBeyondAscii) {
      name += fmt::format("x{:02x}", byte);
    } else if (std::isalpha(byte) != 0 || (std::isdigit(byte) != 0 && !name.empty())) {
      name += c;
    } else if (!name.empty() && name.back() != '_') {
      name += '_';
    }
  }
  if (name.ends_with('_')) name.pop_back();
  return name;
}

}  // namespace

bool Names::is_taken(const std::string& name) const {
  return taken_.contains(name) || (outer_ != nullptr && outer_->is_taken(name));
}

std::string Names::make(const std::string& hint) {
  const std::string stem = plain(hint);
  int& count = counts_[stem];
  while (true) {
    ++count;
    std::string name = stem.empty() ? fmt::format("t{}", count) : fmt::format("{}_{}", stem, count);
    if (count == 1 && !stem.empty() && may_stand_bare(stem)) name = stem;
    if (!is_taken(name)) return *taken_.insert(name).first;
  }
}

// Octal escapes keep any text plain text, whatever it holds.
std::string quote(std::string_view text) {
  std::string quoted = "\"";
  for (size_t k = 0; k < text.size(); ++k) {
    const auto c = static_cast<unsigned char>(text[k]);
    if (k > 0 && k % kLongestLiteralLine == 0) quoted += "\"\n    \"";
    if (c == '"' || c == '\\' || c == '?') quoted += '\\';
    quoted += c < ' ' || c > '~' ? fmt::format("\\{:03o}", c) : std::string(1, text[k]);
  }
  return quoted + "\"";
}

std::string comment_text(std::string_view line) {
  line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
  size_t end = std::min(line.size(), kLongestComment);
  const auto continues_character = [](char c) {
    return (static_cast<unsigned char>(c) & 0xC0) == kFirstBeyondAscii;
  };
  while (end > 0 && end < line.size() && continues_character(line[end])) --end;
  std::string text(line.substr(0, end));
  // A backslash at the end would join the next line to the comment.
  std::ranges::replace_if(text, [](char c) { return c == '\\' || static_cast<unsigned char>(c) < ' '; }, ' ');
  text.erase(text.find_last_not_of(' ') + 1);
  return end < line.size() ? text + " ..." : text;
}

}  // namespace ppc::cpp
