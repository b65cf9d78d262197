// A thin C++17 wrapper on ppc.h. Failures become exceptions, and the draws a lazy range.
#ifndef PPC_PPC_HPP
#define PPC_PPC_HPP

#include <cstddef>
#include <functional>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "ppc.h"

namespace ppc {
inline namespace v1 {

class Failure : public std::runtime_error {
 public:
  Failure(PpcStatus code, const char* text) : std::runtime_error(text), status(code) {}
  PpcStatus status;
};

// Valid until the next draw.
template <typename Result>
struct TypedDraw : PpcDraw {
  const Result& operator*() const { return *static_cast<const Result*>(result); }
  const Result* operator->() const { return static_cast<const Result*>(result); }

  bool voids_earlier;  // A lower order was found: forget the draws before this one.
};

// `Model` is the NAME_model of a model's header.
template <typename Model>
class Session {
 public:
  using Data = typename Model::Data;
  using Result = typename Model::Result;

  class Iterator {
   public:
    using iterator_category = std::input_iterator_tag;
    using value_type = TypedDraw<Result>;
    using difference_type = std::ptrdiff_t;
    using pointer = const value_type*;
    using reference = const value_type&;

    Iterator() = default;
    explicit Iterator(PpcSession* session) : session_(session) { ++*this; }

    reference operator*() const { return draw_; }
    pointer operator->() const { return &draw_; }
    Iterator& operator++() {
      const PpcDraw* draw = nullptr;
      PpcStatus status = check(session_, ppc_session_next(session_, &draw));
      const bool reset = status == PPC_RESET;
      while (status == PPC_RESET) status = check(session_, ppc_session_next(session_, &draw));
      if (status == PPC_OK) {
        draw_ = {*draw, reset};
      } else {
        session_ = nullptr;
      }
      return *this;
    }
    void operator++(int) { ++*this; }
    bool operator==(const Iterator& other) const { return session_ == other.session_; }
    bool operator!=(const Iterator& other) const { return session_ != other.session_; }

   private:
    PpcSession* session_ = nullptr;
    value_type draw_ = {};
  };

  struct Draws {
    [[nodiscard]] Iterator begin() const { return Iterator(session); }
    [[nodiscard]] Iterator end() const { return {}; }
    PpcSession* session;
  };

  Session() {
    PpcSession* session = nullptr;
    const PpcStatus status = ppc_session_create(Model::code(), &session);
    session_.reset(session);
    check(status);
  }
  explicit Session(const Data& data) : Session() { set_data(data); }

  Session& set_data(const Data& data) { return checked(ppc_session_set_data(get(), &data)); }
  Session& set_json(const std::string& name, const std::string& json) {
    return checked(ppc_session_set_json(get(), name.c_str(), json.c_str()));
  }
  Session& read_data(const std::string& bytes) {
    return checked(ppc_session_read_data(get(), bytes.data(), bytes.size()));
  }
  Session& option(const std::string& name, const std::string& value) {
    return checked(ppc_session_set_option(get(), name.c_str(), value.c_str()));
  }
  // The callback must not throw.
  Session& on_progress(std::function<void(const char* phase, double fraction)> callback) {
    progress_ = std::make_unique<Progress>(std::move(callback));
    const auto call = [](void* user, const char* phase, double fraction) noexcept {
      (*static_cast<Progress*>(user))(phase, fraction);
    };
    ppc_session_on_progress(get(), call, progress_.get());
    return *this;
  }

  // Starts a run. Leave the loop whenever you like.
  Draws draws() {
    check(ppc_session_start(get()));
    return {get()};
  }
  // False if it was cancelled.
  bool run() { return check(ppc_session_run(get())) == PPC_OK; }
  void cancel() { ppc_session_cancel(get()); }

  std::string summary() {
    const char* json = nullptr;
    check(ppc_session_summary(get(), &json));
    return json;
  }
  // An empty variable means a top-level field.
  double statistic(const std::string& variable, const std::string& field) {
    double value = 0;
    check(ppc_session_statistic(get(), variable.empty() ? nullptr : variable.c_str(), field.c_str(), &value));
    return value;
  }

  std::size_t dimension() {
    std::size_t count = 0;
    check(ppc_session_dimension(get(), &count));
    return count;
  }
  double log_density(const double* position, double* gradient = nullptr) {
    double value = 0;
    check(ppc_session_log_density(get(), position, &value, gradient));
    return value;
  }
  std::vector<double> constrain(const std::vector<double>& position) {
    return map(ppc_session_constrain, position);
  }
  std::vector<double> unconstrain(const std::vector<double>& draws) {
    return map(ppc_session_unconstrain, draws);
  }

  [[nodiscard]] PpcSession* get() const { return session_.get(); }

 private:
  using Progress = std::function<void(const char*, double)>;

  static PpcStatus check(const PpcSession* session, PpcStatus status) {
    if (status < 0) throw Failure(status, ppc_session_error(session));
    return status;
  }
  PpcStatus check(PpcStatus status) { return check(get(), status); }
  Session& checked(PpcStatus status) {
    check(status);
    return *this;
  }
  std::vector<double> map(PpcStatus (*transform)(PpcSession*, const double*, double*),
                          const std::vector<double>& from) {
    if (from.size() != dimension()) throw Failure(PPC_MISUSE, "the point has the wrong dimension");
    std::vector<double> to(from.size());
    check(transform(get(), from.data(), to.data()));
    return to;
  }

  std::unique_ptr<Progress> progress_;
  std::unique_ptr<PpcSession, void (*)(PpcSession*)> session_{nullptr, ppc_session_destroy};
};

}  // namespace v1
}  // namespace ppc

#endif
