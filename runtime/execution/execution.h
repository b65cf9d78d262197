#pragma once

#include <algorithm>
#include <cstdint>
#include <exception>
#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "execution/arena.h"
#include "execution/heap.h"
#include "execution/interruption.h"
#include "execution/large_stack.h"
#include "model/bound_model.h"
#include "ppc/model_abi.h"
#include "random/rng.h"

namespace ppc {

struct LoopHelpers;

// What an execution needs from whoever started the run.
struct Environment {
  Interruption* interruption = nullptr;
  // Gets each printed line without its line end, on the execution's thread. May be empty.
  std::function<void(std::string_view)> print = {};
  bool infinitesimal = true;
  bool concurrent_sources = false;
  int64_t source_gap = 0;  // The least number of draws that a serial source makes between two executions.
};

// Runs the work that depends only on the data in `globals`, and makes its arrays immortal. Throws Error.
void prepare_model(BoundModel& model, const Environment& environment = {});

// Why executions had weight zero.
struct Incidents {
  int64_t invalid_executions = 0;   // Ended by a fault that is not fatal.
  std::string first_fault;          // The message of the earliest of those.
  std::vector<int64_t> rejections;  // Counts by place, of observations and draws with probability zero.

  void add(const Incidents& other);

  void fields(auto& field) {
    field("invalid_executions", invalid_executions);
    field("first_fault", first_fault);
    field("rejections", rejections);
  }
};

// A suspended execution. It owns a reference to both arrays: see Execution::copy and discard.
struct Particle {
  PpcArray* frame = nullptr;  // Null before the start; once finished, it holds the result.
  PpcArray* memory = nullptr;
  double log_weight = 0;
  int32_t order = 0;
  uint16_t station = 0;  // Which observation it stands at: see engines/particles/stages.h.
  bool finished = false;

  bool alive() const { return log_weight > -std::numeric_limits<double>::infinity(); }
  const PpcWord* result() const { return stored_words(frame); }
};

// Runs a model's entry points on one thread at a time. Engines set the hooks, flags and powers of
// the PpcContext directly, and read its sums afterwards; each call below clears those sums first.
//
// A call that returns false reached weight zero: `log_weight` is then -inf. Whatever must stop the
// run is thrown, as Error or Interrupted. A recursive model runs on a large stack of its own.
class alignas(64) Execution : public PpcContext {
 public:
  explicit Execution(const BoundModel& model, Environment environment = {}, Rng stream = Rng());
  ~Execution();
  Execution(const Execution&) = delete;
  Execution& operator=(const Execution&) = delete;

  static Execution& of(PpcContext* context) { return *static_cast<Execution*>(context); }
  const BoundModel& model() const { return model_; }

  // One exact execution. `result` is valid until the next call of `run`.
  bool run();
  // The same without the predictions, so there is no result if the model has any.
  bool weigh();
  // Keeps the last result valid through later runs, until the next call of this.
  const PpcWord* keep_result();
  void stop_replaying() { replay = &no_choice_; }

  // Clears `derivative`, then fills it. False if the point failed or its density is not finite;
  // only a fatal fault is thrown, and `run` can tell the cause of the others. Where the fast entry gives a
  // number that is not finite, the careful one has the last word.
  bool evaluate_gradient(std::span<const double> at, std::span<double> derivative);
  // `begin` is called before each of the two entries, to set up the hooks.
  bool evaluate_stochastic_gradient(std::span<const double> at, std::span<double> derivative,
                                    const std::function<void()>& begin);
  // Runs a part of another execution's gradient, at its position and with its powers. False if that failed.
  bool help_with_gradient(const PpcContext& whole, PpcEntry part);
  // The function that the last gradient differentiated.
  double log_density() const;
  // Fills `result`, which is valid until the next call of any entry point. Predictions are made afresh.
  bool report(std::span<const double> at);

  // Calls `try_once` again while it fails through an invalid argument, which other predictions may avoid.
  template <class Try>
  bool retry_predictions(Try try_once);

  // Reclaims all arrays. Executions that exchange particles start together, and say so.
  void start_particles(bool crossing_threads);
  // Runs to just after the next observation, or to the end, adding to the particle's weight.
  void advance(Particle& particle);
  Particle copy(const Particle& particle) {
    retain(particle.frame);
    retain(particle.memory);
    return particle;
  }
  void discard(Particle& particle) {
    release(particle.frame);
    release(particle.memory);
    particle.frame = nullptr;
    particle.memory = nullptr;
  }

  // For long work between executions. Throws Interrupted once a stop is overdue.
  void check_interruption() {
    if (std::atomic_ref(stack_limit).load(std::memory_order_relaxed) == kInterruptingStackLimit) {
      throw Interrupted();
    }
  }

  // For hooks: ends the execution with weight zero, without counting an incident.
  [[noreturn]] void abandon();
  // For hooks: ends the execution, and throws what `make_error()` gives from the call that started it.
  template <class MakeError>
  [[noreturn]] void abandon_with(MakeError make_error) {
    error_ = std::make_exception_ptr(make_error());  // The temporaries are gone before the jump.
    abandon();
  }
  // For a hook that has met a draw of density zero, or an observation that gave weight zero.
  void count_rejection(int64_t place);

  const Incidents& incidents() const { return incidents_; }
  // The same, after which counting starts again.
  Incidents take_incidents();

  // All that lasts from one call to the next, for an archive.
  void fields(auto& field) {
    field("rng", rng);
    field("incidents", incidents_);
  }

  Rng rng;
  void* engine = nullptr;    // For the hooks' own state.
  int64_t loop_threads = 1;  // That a gradient's long loops may use; the helpers start at the first of those.
  std::shared_ptr<LoopHelpers> loop_helpers;

  // What follows serves the functions of model_abi.h and those that the prelude calls.

  enum class Mode : uint8_t { kRun, kGradient, kParticles };
  Mode mode() const { return mode_; }
  // Particles that took turns would each get only every so many of a serial source's draws, so they run in
  // one piece.
  bool suspends() const { return suspends_; }

  PpcArray* allocate(int64_t length, int64_t capacity, int64_t stride, const char* layout, int64_t place);
  void retain(PpcArray* array) const;
  void release(PpcArray* array);
  // True if that was the last reference.
  bool drop_reference(PpcArray* array) const;
  void open_frame(PpcArray* frame);
  Arena& arena() { return arena_; }
  PpcArray*& memory() { return memory_; }

  [[noreturn]] void fail(int64_t fault, double first, double second);
  [[noreturn]] void run_out_of_memory(int64_t place);
  void poll(int64_t place);

  // Calls model code from C++ code that has destructors to run. If it jumps out, this returns
  // false: unwind, then call `abandon`, which carries on with whatever the cause was.
  template <class Body>
  bool attempt(Body body);

  std::string& printed_line() { return printed_line_; }
  void print_line();
  void enter_source();
  void leave_source();
  int64_t claim_source(int64_t source);

 private:
  friend void prepare_model(BoundModel& model, const Environment& environment);

  bool differentiate(PpcEntry entry, std::span<const double> at, std::span<double> derivative);
  bool left_non_finite(std::span<const double> derivative) const;
  bool run_exactly(PpcEntry entry);
  void clear_sums();
  void release_sources();
  bool enter(PpcEntry entry);
  static void resume_frames(PpcContext* context);
  void recycle_spare_frame(const PpcArray* unless_it_is);
  void keep_result_in_frame(int64_t last_frame_words);
  PpcArray* allocate_with_adjoints(int64_t length, int64_t capacity, int64_t stride, const char* layout,
                                   int64_t place);
  void destroy(PpcArray* array);

  const BoundModel& model_;
  const Environment environment_;
  const std::string result_layout_;
  const bool suspends_;
  Mode mode_ = Mode::kRun;
  bool crossing_threads_ = false;
  bool preparing_ = false;
  bool returned_ = false;  // The last entry ran to its end.
  void** jump_buffer_ = nullptr;
  std::exception_ptr error_;

  Heap heaps_[2];  // The second holds a kept result.
  Heap* heap_ = heaps_;
  Arena arena_;
  std::unique_ptr<LargeStack> stack_;
  std::vector<PpcWord> results_[2];
  std::vector<PpcWord> transfer_;
  std::vector<double> unused_gradient_;
  PpcChoice no_choice_{-1, {}, 0};

  PpcArray* memory_ = nullptr;
  PpcArray* pending_caller_ = nullptr;
  PpcArray* spare_frame_ = nullptr;  // The frame being resumed, if no other particle shares it.
  bool suspended_ = false;

  std::vector<int64_t> claimed_sources_;

  Incidents incidents_;
  std::string printed_line_;
};

// The compiler's built-in jump saves three words, where setjmp costs as much as a small model's run.
template <class Body>
[[gnu::noinline]] bool Execution::attempt(Body body) {
  constexpr size_t kWordsOfJumpBuffer = 5;  // As __builtin_setjmp demands.
  void* buffer[kWordsOfJumpBuffer];
  void** const outer = jump_buffer_;
  if (__builtin_setjmp(buffer)) {
    jump_buffer_ = outer;
    return false;
  }
  jump_buffer_ = buffer;
  body();
  jump_buffer_ = outer;
  return true;
}

template <class Try>
bool Execution::retry_predictions(Try try_once) {
  constexpr int kMostTries = 200;
  for (int tries = 1;; ++tries) {
    const int64_t invalid_before = incidents_.invalid_executions;
    if (try_once()) return true;
    const bool was_invalid = incidents_.invalid_executions > invalid_before;
    if (!was_invalid || model_.description.predictions.empty() || tries == kMostTries) return false;
  }
}

[[gnu::always_inline]] inline PpcArray* Execution::allocate(int64_t length, int64_t capacity, int64_t stride,
                                                            const char* layout, int64_t place) {
  if (length < 0 || length > Heap::kLongestArray) run_out_of_memory(place);
  capacity = std::min(capacity, Heap::kLongestArray);
  if (mode_ == Mode::kGradient) return allocate_with_adjoints(length, capacity, stride, layout, place);
  PpcArray* array = heap_->allocate(capacity, stride, layout);
  if (!array) run_out_of_memory(place);
  array->length = length;
  return array;
}

inline void Execution::retain(PpcArray* array) const {
  if (!array) return;
  const int64_t count = __atomic_load_n(&array->references, __ATOMIC_RELAXED);
  if (count == 0) return;
  if (crossing_threads_) {
    __atomic_fetch_add(&array->references, 1, __ATOMIC_RELAXED);
  } else {
    array->references = count + 1;
  }
}

inline bool Execution::drop_reference(PpcArray* array) const {
  const int64_t count = __atomic_load_n(&array->references, __ATOMIC_ACQUIRE);
  if (count <= 1) return count == 1;
  if (crossing_threads_) return __atomic_fetch_sub(&array->references, 1, __ATOMIC_ACQ_REL) == 1;
  array->references = count - 1;
  return false;
}

inline void Execution::release(PpcArray* array) {
  if (array && drop_reference(array) && mode_ != Mode::kGradient) destroy(array);
}

}  // namespace ppc
