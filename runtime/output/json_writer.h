#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ppc {

// The shortest text that reads back as the same number; "Inf", "-Inf" or "NaN" for the others.
void append_real(std::string& out, double number);
void append_int(std::string& out, int64_t number);

// Appends JSON to a string, and places the commas. Its strings are safe inside an HTML script element too.
class JsonWriter {
 public:
  explicit JsonWriter(std::string& out) : out_(&out) {}

  JsonWriter& open(char bracket);
  JsonWriter& close(char bracket);
  JsonWriter& key(std::string_view name);
  JsonWriter& string(std::string_view text);
  // Infinities and NaN become strings.
  JsonWriter& real(std::optional<double> number);
  JsonWriter& integer(std::optional<int64_t> number);
  JsonWriter& boolean(bool truth) { return raw(truth ? "true" : "false"); }
  JsonWriter& raw(std::string_view json);
  // Starts a new line before the next item.
  JsonWriter& line();

 private:
  void separate();

  std::string* out_;
  bool needs_comma_ = false;
};

}  // namespace ppc
