// Storage whose objects keep their addresses, and can be freed by marking those to keep.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

namespace ppc::ir {

template <class T>
class Pool {
 public:
  T* make() {
    Cell* cell = free_.empty() ? &cells_.emplace_back() : free_.back();
    if (!free_.empty()) free_.pop_back();
    cell->state = State::Unmarked;
    return cell;
  }

  // Keeps an object of this pool through the next sweep. False if it was marked already.
  static bool mark(T* object) {
    Cell* cell = static_cast<Cell*>(object);
    const bool is_new = cell->state != State::Marked;
    cell->state = State::Marked;
    return is_new;
  }

  void sweep() {
    for (Cell& cell : cells_) {
      if (cell.state == State::Unmarked) {
        cell = Cell();
        free_.push_back(&cell);
      }
      if (cell.state == State::Marked) cell.state = State::Unmarked;
    }
  }

  [[nodiscard]] size_t size() const { return cells_.size() - free_.size(); }

 private:
  enum class State : unsigned char { Free, Unmarked, Marked };
  struct Cell : T {
    State state = State::Free;
  };

  std::deque<Cell> cells_;
  std::vector<Cell*> free_;
};

}  // namespace ppc::ir
