// What an instruction holds besides its operands: the facts that are fixed when compiling.
// The table in operations.h says which kind each operation has.
#pragma once

#include <cstdint>
#include <variant>

namespace ppc::ir {

// Rows of the module's tables.
enum class FaultId : int {};
enum class ExternId : int {};
enum class FamilyId : int {};

// A word of the globals, or of the result.
struct Slot {
  int64_t number = 0;
  bool operator==(const Slot&) const = default;
};

// The fields of PpcContext that passes read or write by name.
enum class ContextField : uint8_t {
  Infinitesimal,
  Gradient,
  LikelihoodPower,
  JacobianPower,
  TargetPower,
  MarginPower,
  TargetIndex,
  TargetSign,
  TargetHit,
  LogTarget,
  TargetMargin,
};

struct ElementCount {
  int64_t count = 0;
  bool operator==(const ElementCount&) const = default;
};

// One of the `width` words of an array's element.
struct Field {
  int position = 0;
  int width = 1;
  bool operator==(const Field&) const = default;
};

// A division that comes from a derivative may become a product with the reciprocal, which rounds twice.
struct ByReciprocal {
  bool operator==(const ByReciprocal&) const = default;
};

enum class CallKind : uint8_t { Plain, Tail };

struct DrawSource {
  int site = 0;
  int copy = 0;  // Tells apart the draws of one site after its loop is unrolled.
  FamilyId family = {};
  bool operator==(const DrawSource&) const = default;
};

struct ObservationSource {
  FamilyId family = {};
  FaultId fault = {};  // For a log probability that is NaN or +inf.
  bool operator==(const ObservationSource&) const = default;
};

// What an observation statement saw, as far as units are concerned.
enum class Observed : uint8_t { Other, Point, Interval };

// A part of the log density whose gradient is taken.
enum class Term : uint8_t { Prior, Jacobian, Target, Margin };

// Kinds of raw memory, which never overlap.
enum class Memory : uint8_t { Adjoint, Tape };

// Which of the density algebra's pieces of source text a formula stands for.
struct Pattern {
  int number = 0;
  bool operator==(const Pattern&) const = default;
};

using None = std::monostate;
using Attribute =
    std::variant<None, FaultId, ExternId, FamilyId, Slot, ContextField, ElementCount, Field, ByReciprocal,
                 CallKind, DrawSource, ObservationSource, Observed, Term, Memory, Pattern>;

}  // namespace ppc::ir
