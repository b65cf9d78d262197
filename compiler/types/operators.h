// The binary operators on values, whatever a front end spells them like.
#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace ppc {

enum class Arithmetic : uint8_t { Add, Subtract, Multiply, Divide, Power, Remainder, FloorDivide };
enum class Comparison : uint8_t { Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual };

// As messages write them, in the order of the enums.
inline constexpr std::array kArithmeticSymbols = {"+", "-", "*", "/", "^", "%", "div"};
inline constexpr std::array kComparisonSymbols = {"==", "!=", "<", "<=", ">", ">="};

inline std::string symbol_of(Arithmetic op) { return kArithmeticSymbols.at(static_cast<size_t>(op)); }
inline std::string symbol_of(Comparison op) { return kComparisonSymbols.at(static_cast<size_t>(op)); }

}  // namespace ppc
