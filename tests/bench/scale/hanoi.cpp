// The twin of hanoi.ppl.
#include <cstdint>
#include <iostream>
#include <string>

namespace {

int64_t hanoi(int64_t n, int64_t from, int64_t to, int64_t via, int64_t moves) {
  const int64_t counted = moves + (from < to ? 1 : 0);
  return n == 1 ? counted : hanoi(n - 1, via, to, from, hanoi(n - 1, from, via, to, counted));
}

}  // namespace

// The arguments are the number of discs and the first peg, 1.
int main(int count, char** arguments) {
  if (count != 3) return 2;
  std::cout << hanoi(std::stoll(arguments[1]), std::stoll(arguments[2]), 2, 3, 0) << '\n';
}
