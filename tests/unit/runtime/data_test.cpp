#include <doctest/doctest.h>

#include <cmath>

#include "input/json_reader.h"
#include "model/error.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;
using Numbers = std::vector<double>;
using doctest::Contains;

ValueType scalar(Kind kind) { return {.kind = kind, .fields = {}}; }
ValueType array_of(ValueType element) {
  return {.kind = Kind::kArray, .fields = {{"", std::move(element)}}, .has_arrays = true};
}

struct Loader {
  explicit Loader(std::vector<Field> parameters) : model(kCode) {
    model.description.data = std::move(parameters);
    model.globals.resize(model.description.data.size());
  }

  void load(const std::vector<std::string>& files, ReadOptions options = {}) {
    DataSet data(model.description);
    for (size_t i = 0; i < files.size(); ++i) read_data("f" + std::to_string(i), files[i], options, data);
    data.install(model);
    notes = data.notes;
  }

  [[nodiscard]] Numbers column(size_t index) const {
    PpcArray* array = model.globals[index].array;
    const bool real = model.description.data[index].type.element().kind == Kind::kReal;
    Numbers numbers;
    for (int64_t i = 0; i < array->length; ++i) {
      numbers.push_back(real ? words_of(array)[i].real : static_cast<double>(words_of(array)[i].integer));
    }
    return numbers;
  }

  static constexpr PpcModel kCode = {
      PPC_MODEL_ABI_VERSION, R"({"result": {"kind": "real"}})", {}, {}, {}, {}, {}, {}, {}, {}, {}, {}};
  BoundModel model;
  std::vector<std::string> notes;
};

Loader table_loader() {
  return Loader({{"body_mass", array_of(scalar(Kind::kReal))}, {"ok", array_of(scalar(Kind::kBool))}});
}

std::string utf16(std::string_view ascii, bool big_endian) {
  std::string bytes;
  for (const char letter : ascii) bytes += big_endian ? std::string{0, letter} : std::string{letter, 0};
  return bytes;
}

TEST_CASE("a row of totals under a column that the model uses is pointed out") {
  Loader loader({{"group", array_of(scalar(Kind::kString))}});
  loader.load({"group,n\na,1\nTotal,1\n"});
  REQUIRE(loader.notes.size() == 1);
  CHECK(loader.notes[0].find("looks like totals") != std::string::npos);
}

TEST_CASE("a table reads the same however it was saved") {
  const std::string clean = "body_mass,ok\n1234.5,1\n-0.25,0\n";
  const std::vector<std::string> files = {
      clean,
      "\xEF\xBB\xBF" + clean,
      "\xFF\xFE" + utf16(clean, false),
      "\xFE\xFF" + utf16(clean, true),
      utf16(clean, false),
      "body_mass,ok,caf\xE9\r\n1234.5,TRUE,\x80\r\n-0.25,FALSE,x",
      "body_mass,ok\r1234.5,yes\r-.25,No\r",
      "sep=;\nbody_mass;ok\n1234,5;True\n-0,25;False\n",
      "body_mass;ok\n1.234,5;1\n\u22120,25;0\n",
      "body_mass\tok\n 1,234.5 \t1\n-25E-2\t0\n",
      "body_mass|ok\n+1\u00A0234.5|1.0\n-0.25|0.0\n",
      "\"body_mass\",\"note\",ok\n\"1,234.5\",\"a \"\"b\"\",\nc\",1\n-0.25,,0\n",
      "Penguins, \"2024\n# body_mass, ok\n\n,,\nBody Mass,OK,,\n1234.5,1,,\n,,,\n# checked\n-0.25,0,,\n\n",
      ",body.mass,ok\n0,1234.5,1\n1,-0.25,0\n",
      "\"body_mass\",\"ok\"\n\"1\",1234.5,TRUE\n\"2\",-0.25,FALSE\n",
      "# body_mass,ok\n1234.5,1\n-0.25,0\n",
      "Body Mass,body_mass,ok\n7,1234.5,1\n8,-0.25,0\n",
      R"({"N": 2, "body_mass": [1234.5, -0.25], "ok": [1, 0.0]})",
      R"([{"body_mass": 1234.5, "ok": true}, {"ok": false, "body_mass": -25e-2, "x": null}])",
      "{\"body_mass\": 1234.5, \"ok\": true}\n{\"body_mass\": -0.25, \"ok\": false}\n",
      R"({"body_mass": {"0": 1234.5, "1": -0.25}, "ok": {"0": true, "1": false}})",
      R"({"columns": ["ok", "body_mass"], "index": [0, 1], "data": [[true, 1234.5], [false, -0.25]]})",
  };
  for (const std::string& file : files) {
    CAPTURE(file);
    Loader loader = table_loader();
    REQUIRE_NOTHROW(loader.load({file}));
    CHECK(loader.column(0) == Numbers{1234.5, -0.25});
    CHECK(loader.column(1) == Numbers{1, 0});
  }
}

TEST_CASE("what cannot be read safely is refused with its place") {
  const std::vector<std::pair<std::string, const char*>> cases = {
      {"body_mass;ok\n1,234;1\n", "f0:2:1: the mark in '1,234' could be"},
      {"body_mass;ok\n1.234;1\n", "--decimal"},
      {"body_mass;ok\n1,5;1\n2.5;1\n", "mixes decimal marks"},
      {"body_mass,ok\n1,5,1\n", "f0:2:1: this row has 3 cells"},
      {"body_mass,ok\n1,1\nNA,1\n", "f0:3:1: 'body_mass' is missing in row 2"},
      {"body_mass,ok\n12%,1\n", "needs a real number"},
      {"body_mass,ok\n1e999,1\n", "needs a real number"},
      {"body_mass,ok\n1,2\n", "f0:2:3: 'ok' needs a bool"},
      {"body_mass,ok\n\"1,1\n", "f0:2:1: this quote is never closed"},
      {"Body Mass,body.mass,ok\n1,1,1\n", "both 'Body Mass' and 'body.mass'"},
      {"id,body_mass,ok\na,1,1\nTotal,1,1\n", "looks like totals"},
      {"body_mas,k\n1,1\n", "the data has 'body_mas'"},
      {"body_mass,ok\n", "no complete row"},
      {"", "empty"},
      {"PK\3\4", "Excel"},
      {"{\"body_mass\": [1,\n null], \"ok\": [1, 1]}", "f0:2:2: 'body_mass' is missing in row 2"},
      {R"({"body_mass": [1, "2"], "ok": [1]})", "f0:1:19: 'body_mass[2]' must be of type real"},
      {R"({"body_mass": 1, "ok": [1]})", "must be of type [real]"},
      {R"({"body_mass": [1], "ok": [1)", "not valid JSON"},
      {"{\"x\": " + std::string(100000, '['), "nested more than 1000 deep"},
  };
  for (const auto& entry : cases) {
    CAPTURE(entry.first.substr(0, 80));
    CHECK_THROWS_WITH_AS(table_loader().load({entry.first}), Contains(entry.second), Error);
  }
}

TEST_CASE("--decimal settles an ambiguous mark") {
  Loader loader = table_loader();
  loader.load({"body_mass;ok\n1,234;1\n"}, {.decimal = DecimalMark::kComma});
  CHECK(loader.column(0) == Numbers{1.234});
  loader.load({"body_mass;ok\n1,234;1\n"}, {.decimal = DecimalMark::kPoint});
  CHECK(loader.column(0) == Numbers{1234});
}

TEST_CASE("incomplete rows are dropped from every column, and counted") {
  for (const char* file : {"body_mass,ok,unused\n1,1,NA\nNA,0,1\n3,,1\n4,0,\n",
                           R"({"body_mass": [1, "NA", 3, 4], "ok": [1, 0, null, 0]})",
                           R"([{"body_mass": 1, "ok": 1}, {"ok": 0}, {"body_mass": NaN, "ok": 1},
                               {"body_mass": 4, "ok": 0}])"}) {
    Loader loader = table_loader();
    loader.load({file}, {.drop_missing = true});
    CHECK(loader.column(0) == Numbers{1, 4});
    CHECK(loader.column(1) == Numbers{1, 0});
    CHECK(loader.notes == std::vector<std::string>{"f0: dropped 2 of 4 rows for missing values"});
  }
  CHECK_THROWS_WITH_AS(table_loader().load({"body_mass\n1\nNA\n", "ok\n1\n0\n"}, {.drop_missing = true}),
                       Contains("no longer lines up"), Error);
}

TEST_CASE("JSON scalars keep their exact values") {
  Loader loader(
      {{"n", scalar(Kind::kInt)}, {"x", array_of(scalar(Kind::kReal))}, {"s", scalar(Kind::kString)}});
  loader.load({R"({"n": [9007199254740993], "s": "\u00e9",
                   "x": [0.30000000000000004, "Inf", -Infinity, Inf, 2.2250738585072011e-308, "NaN", NaN]})"});
  CHECK(loader.model.globals[0].integer == 9007199254740993);
  Numbers x = loader.column(1);
  CHECK(std::isnan(x[5]));
  CHECK(std::isnan(x[6]));
  x.resize(5);
  CHECK(x == Numbers{0.30000000000000004, INFINITY, -INFINITY, INFINITY, 2.2250738585072011e-308});
  CHECK(loader.model.strings[loader.model.globals[2].integer] == "é");
}

}  // namespace
}  // namespace ppc
