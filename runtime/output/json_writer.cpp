#include "output/json_writer.h"

#include <fmt/compile.h>

#include <array>
#include <cmath>

namespace ppc {

void append_real(std::string& out, double number) {
  if (std::isnan(number)) {
    out += "NaN";
    return;
  }
  if (std::isinf(number)) {
    out += number > 0 ? "Inf" : "-Inf";
    return;
  }
  std::array<char, 32> text;
  out.append(text.data(), fmt::format_to(text.data(), FMT_COMPILE("{}"), number) - text.data());
}

void append_int(std::string& out, int64_t number) {
  const fmt::format_int text(number);
  out.append(text.data(), text.size());
}

void JsonWriter::separate() {
  if (needs_comma_) *out_ += ", ";
  needs_comma_ = true;
}

JsonWriter& JsonWriter::line() {
  *out_ += needs_comma_ ? ",\n " : "\n ";
  needs_comma_ = false;
  return *this;
}

JsonWriter& JsonWriter::open(char bracket) {
  separate();
  *out_ += bracket;
  needs_comma_ = false;
  return *this;
}

JsonWriter& JsonWriter::close(char bracket) {
  *out_ += bracket;
  needs_comma_ = true;
  return *this;
}

JsonWriter& JsonWriter::key(std::string_view name) {
  string(name);
  *out_ += ": ";
  needs_comma_ = false;
  return *this;
}

JsonWriter& JsonWriter::string(std::string_view text) {
  separate();
  *out_ += '"';
  for (const char byte : text) {
    if (byte == '"' || byte == '\\') *out_ += '\\';
    if ((byte >= 0 && byte < ' ') || byte == '<' || byte == 0x7F) {
      *out_ += fmt::format("\\u{:04x}", static_cast<int>(byte));
    } else {
      *out_ += byte;
    }
  }
  *out_ += '"';
  return *this;
}

JsonWriter& JsonWriter::real(std::optional<double> number) {
  if (!number) return raw("null");
  separate();
  if (!std::isfinite(*number)) *out_ += '"';
  append_real(*out_, *number);
  if (!std::isfinite(*number)) *out_ += '"';
  return *this;
}

JsonWriter& JsonWriter::integer(std::optional<int64_t> number) {
  if (!number) return raw("null");
  separate();
  append_int(*out_, *number);
  return *this;
}

JsonWriter& JsonWriter::raw(std::string_view json) {
  separate();
  *out_ += json;
  return *this;
}

}  // namespace ppc
