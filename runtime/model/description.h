// What the compiler says about a model. docs/model-abi.md explains each field.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ppc {

struct Field;

struct ValueType {
  enum class Kind : uint8_t { kBool, kInt, kReal, kString, kArray, kTuple, kRecord };

  Kind kind = Kind::kReal;
  std::vector<Field> fields;  // An array has one, its element.
  int64_t words = 1;
  bool has_arrays = false;  // It is an array, or holds one.

  [[nodiscard]] bool is_scalar() const { return kind < Kind::kArray; }
  [[nodiscard]] const ValueType& element() const;
  // As the language writes it.
  [[nodiscard]] std::string to_string() const;
};

struct Field {
  std::string name;
  ValueType type;
};

inline const ValueType& ValueType::element() const { return fields.front().type; }

struct Place {
  std::string file;
  int64_t line = 0;
  int64_t column = 0;
};

// A check that can fail. A fatal one stops the run, and any other gives the execution weight zero.
struct Fault {
  int64_t place = 0;
  bool fatal = false;
  std::string text;
};

// A place in the compiled model that makes scalar draws.
struct Site {
  enum class Role : uint8_t { kOrdinary, kNuisance, kNondet };
  enum class Coordinates : uint8_t { kOwn, kSimplex, kCovariance, kCorrelation };

  std::string name;
  int64_t place = 0;
  ValueType::Kind kind = ValueType::Kind::kReal;
  Role role = Role::kOrdinary;
  Coordinates coordinates = Coordinates::kOwn;
  bool finite = false;       // It has finitely many values.
  bool improper = false;     // Flat or HalfFlat.
  bool black_box = false;    // It comes from an `extern dist`, and has no density.
  bool serial = false;       // A black box whose draws may depend on one another.
  bool dependent = false;    // Its distribution depends on other draws.
  bool conditional = false;  // Other draws decide whether, or how often, it is made.
  bool local = false;        // It affects only its own round of a loop.
  bool centred = false;      // Other draws decide its scale, as in a centred hierarchy.

  [[nodiscard]] bool is_real() const { return kind == ValueType::Kind::kReal; }
  // In the unconstrained space.
  [[nodiscard]] bool is_coordinate() const { return is_real() && role == Role::kOrdinary; }
};

// An observation, after which a particle can pause.
struct Checkpoint {
  int64_t place = 0;
  bool always = false;  // Every execution reaches it, in the same order.
};

// Why an entry point is missing.
struct Obstacle {
  int64_t place = 0;
  std::string text;
};

enum class TargetSign : uint8_t { kAny, kNonnegative, kNonpositive };

struct Description {
  std::string name;
  std::vector<std::string> cpu_features;
  int64_t global_words = 0;
  int64_t transfer_words = 0;
  bool recursive = false;
  std::vector<Field> data;
  ValueType result;
  std::vector<std::string> strings;
  std::vector<Place> places;
  std::vector<Fault> faults;
  std::vector<Site> sites;
  std::vector<Site> predictions;  // Draws that the entries make afresh, unseen by the hooks.
  std::vector<Checkpoint> checkpoints;
  bool order_may_vary = false;
  std::vector<int64_t> avoidable_observations;
  std::optional<int64_t> hard_constraint;
  std::optional<Obstacle> no_gradient;
  std::optional<Obstacle> no_stochastic_gradient;
  std::vector<TargetSign> target_signs;

  // "file:line:column", or the model's name for a place that is unknown.
  [[nodiscard]] std::string where(int64_t place) const;
  // "file:line:column: text", with the numbers filled in.
  [[nodiscard]] std::string fault_message(int64_t fault, double first, double second) const;
};

// Absent fields keep their defaults. Throws Error on text that is no description.
Description parse_description(std::string_view json);

}  // namespace ppc
