#pragma once

#include <stdexcept>

namespace ppc {

// A fault in the model, the data or the run. The text is for the user. Exit status 1.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A method has come up empty, as when it finds no start. Another may do better, so `auto` goes on to that.
class NoAnswer : public Error {
 public:
  using Error::Error;
};

// A setting that makes no sense. Exit status 2.
class UsageError : public Error {
 public:
  using Error::Error;
};

}  // namespace ppc
