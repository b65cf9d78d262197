#include "execution/execution.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <mutex>
#include <utility>

#include "execution/data_heap.h"

namespace ppc {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A C source such as lrand48 has one state for the process, whichever model calls it.
std::mutex source_mutex;

}  // namespace

void Incidents::add(const Incidents& other) {
  if (invalid_executions == 0) first_fault = other.first_fault;
  invalid_executions += other.invalid_executions;
  rejections.resize(std::max(rejections.size(), other.rejections.size()));
  for (size_t i = 0; i < other.rejections.size(); ++i) rejections[i] += other.rejections[i];
}

Execution::Execution(const BoundModel& model, Environment environment, Rng stream)
    : PpcContext{},
      rng(stream),
      model_(model),
      environment_(std::move(environment)),
      result_layout_(word_layout(model.description.result)),
      suspends_(model.code->resume != nullptr &&
                std::ranges::none_of(model.description.sites, &Site::serial)),
      transfer_(static_cast<size_t>(model.description.transfer_words)) {
  for (auto& words : results_) words.resize(result_layout_.size() + 1);
  globals = const_cast<PpcWord*>(model.globals.data());
  result = results_[0].data();
  transfer = transfer_.data();
  infinitesimal = environment_.infinitesimal ? 1 : 0;
  likelihood_power = 1;
  jacobian_power = 1;
  target_sign = 1;
  target_index = -1;
  stop_replaying();
  if (model.description.recursive) {
    stack_ = std::make_unique<LargeStack>();
    stack_limit = stack_->limit();
  }
  if (environment_.interruption) environment_.interruption->watch(this);
}

Execution::~Execution() {
  if (environment_.interruption) environment_.interruption->forget(this);
}

[[gnu::noinline]] void Execution::abandon() { __builtin_longjmp(jump_buffer_, 1); }

[[gnu::always_inline]] inline bool Execution::enter(PpcEntry entry) {
  returned_ = attempt([this, entry] { stack_ ? stack_->call(entry, this) : entry(this); });
  if (!claimed_sources_.empty()) release_sources();
  if (returned_ && log_weight > -kInfinity) return true;
  log_weight = -kInfinity;
  printed_line_.clear();
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  return false;
}

void prepare_model(BoundModel& model, const Environment& environment) {
  if (!model.code->prepare) return;
  Execution execution(model, environment);
  execution.preparing_ = true;
  if (!execution.enter(model.code->prepare)) throw Error("the data gives every execution weight zero");
  execution.heap_->make_immortal();
  model.storage.push_back(std::make_shared<Heap>(std::move(*execution.heap_)));
}

void Execution::clear_sums() {
  log_weight = 0;
  order = 0;
  log_target = 0;
  target_margin = 0;
  target_hit = 0;
  memory_ = nullptr;
}

bool Execution::run_exactly(PpcEntry entry) {
  mode_ = Mode::kRun;
  crossing_threads_ = false;
  heap_->reset();
  clear_sums();
  return enter(entry);
}

bool Execution::run() { return run_exactly(model_.code->run); }

bool Execution::weigh() {
  return run_exactly(model_.code->weigh != nullptr ? model_.code->weigh : model_.code->run);
}

const PpcWord* Execution::keep_result() {
  const PpcWord* kept = result;
  const int spare = heap_ == heaps_ ? 1 : 0;
  heap_ = heaps_ + spare;
  result = results_[spare].data();
  return kept;
}

bool Execution::differentiate(PpcEntry entry, std::span<const double> at, std::span<double> derivative) {
  mode_ = Mode::kGradient;
  crossing_threads_ = false;
  arena_.rewind(0);
  clear_sums();
  std::ranges::fill(derivative, 0.0);
  position = at.data();
  gradient = derivative.data();
  cursor = 0;
  log_prior = 0;
  log_jacobian = 0;
  return enter(entry);
}

// Whether a gradient gave up, or ran to its end and left a number that is not finite. Only such a number has
// all the bits of its exponent set, so that adding 1 there carries into the sign. That needs no branch.
bool Execution::left_non_finite(std::span<const double> derivative) const {
  constexpr auto kExponentBits = std::bit_cast<uint64_t>(kInfinity);
  constexpr auto kLowestExponentBit = std::bit_cast<uint64_t>(std::numeric_limits<double>::min());
  uint64_t carries = 0;
  const double* slopes = derivative.data();
#pragma omp simd reduction(| : carries)
  for (size_t i = 0; i < derivative.size(); ++i) {
    carries |= (std::bit_cast<uint64_t>(slopes[i]) & kExponentBits) + kLowestExponentBit;
  }
  if (!returned_) return std::isnan(log_prior);
  return static_cast<int64_t>(carries) < 0 || !std::isfinite(log_density());
}

bool Execution::evaluate_gradient(std::span<const double> at, std::span<double> derivative) {
  const bool has_weight = differentiate(model_.code->gradient, at, derivative);
  if (!left_non_finite(derivative)) return has_weight;
  return differentiate(model_.code->careful_gradient, at, derivative) && std::isfinite(log_density());
}

bool Execution::evaluate_stochastic_gradient(std::span<const double> at, std::span<double> derivative,
                                             const std::function<void()>& begin) {
  begin();
  const bool has_weight = differentiate(model_.code->stochastic_gradient, at, derivative);
  if (!left_non_finite(derivative)) return has_weight;
  begin();
  return differentiate(model_.code->careful_stochastic_gradient, at, derivative) &&
         std::isfinite(log_density());
}

bool Execution::help_with_gradient(const PpcContext& whole, PpcEntry part) {
  infinitesimal = whole.infinitesimal;
  likelihood_power = whole.likelihood_power;
  jacobian_power = whole.jacobian_power;
  target_index = whole.target_index;
  target_sign = whole.target_sign;
  target_power = whole.target_power;
  margin_power = whole.margin_power;
  differentiate(part, {whole.position, size_t{0}}, {});
  return returned_;
}

bool Execution::report(std::span<const double> at) {
  unused_gradient_.resize(at.size());
  return retry_predictions([&] { return differentiate(model_.code->report, at, unused_gradient_); });
}

double Execution::log_density() const {
  double total = log_prior + jacobian_power * log_jacobian + likelihood_power * log_weight;
  if (target_power != 0) total += target_power * log_target;
  if (margin_power != 0) total += margin_power * std::min(target_margin, 0.0);
  return total;
}

void Execution::start_particles(bool crossing_threads) {
  mode_ = Mode::kParticles;
  crossing_threads_ = crossing_threads;
  spare_frame_ = nullptr;
  heap_->reset();
}

[[gnu::always_inline]] inline void Execution::recycle_spare_frame(const PpcArray* unless_it_is) {
  PpcArray* spare = std::exchange(spare_frame_, nullptr);
  if (spare && spare != unless_it_is) heap_->recycle(spare);
}

// The trampoline. A model without observations has nowhere to suspend, and runs in one piece.
void Execution::resume_frames(PpcContext* context) {
  Execution& self = of(context);
  const PpcModel& model = *self.model_.code;
  PpcArray* frame = self.innermost_frame;
  int64_t frame_words = 0;
  if (!self.suspends_) {
    model.run(context);
  } else {
    do {
      const PpcResumable code =
          frame ? reinterpret_cast<PpcResumable>(stored_words(frame)[PPC_FRAME_CODE].integer) : model.resume;
      frame_words = frame ? frame->stride : 0;
      const bool is_own = frame && __atomic_load_n(&frame->references, __ATOMIC_ACQUIRE) == 1;
      self.pending_caller_ = frame ? stored_words(frame)[PPC_FRAME_CALLER].array : nullptr;
      self.spare_frame_ = is_own ? frame : nullptr;
      self.innermost_frame = self.spare_frame_;
      self.outermost_frame = nullptr;
      const bool is_suspended = code(context, frame);
      self.recycle_spare_frame(/*unless_it_is=*/is_suspended ? self.innermost_frame : nullptr);
      if (is_suspended) {
        if (self.outermost_frame) {
          stored_words(self.outermost_frame)[PPC_FRAME_CALLER].array = self.pending_caller_;
        }
        self.suspended_ = true;
        return;
      }
      frame = self.pending_caller_;
    } while (frame);
  }
  self.keep_result_in_frame(frame_words);
}

// Asks for as much room as the frame just freed had, so that the result takes its place.
[[gnu::noinline]] void Execution::keep_result_in_frame(int64_t last_frame_words) {
  const int64_t words = std::ssize(result_layout_);
  const int64_t capacity = words == 0 ? 1 : std::max<int64_t>(last_frame_words / words, 1);
  innermost_frame = allocate(1, capacity, words, result_layout_.c_str(), -1);
  std::copy_n(result, words, stored_words(innermost_frame));
}

void Execution::advance(Particle& particle) {
  clear_sums();
  memory_ = particle.memory;
  innermost_frame = particle.frame;
  suspended_ = false;
  const bool alive = enter(resume_frames);
  // After a jump, nobody knows which references the call held: they wait for the next reset.
  particle.frame = alive || suspended_ ? innermost_frame : nullptr;
  particle.memory = memory_;
  particle.log_weight += log_weight;
  particle.order += static_cast<int32_t>(order);
  particle.finished = !alive || !suspended_;
  if (alive) return;
  recycle_spare_frame(/*unless_it_is=*/nullptr);
  if (suspended_) count_rejection(checkpoint);
  discard(particle);
}

void Execution::open_frame(PpcArray* frame) {
  PpcWord* words = stored_words(frame);
  retain(pending_caller_);
  if (frame->layout) {
    for (int32_t i = PPC_FRAME_CALLER + 1; i < frame->stride; ++i) {
      if (frame->layout[i] == 'a') retain(words[i].array);
    }
  }
  release(frame);
}

PpcArray* Execution::allocate_with_adjoints(int64_t length, int64_t capacity, int64_t stride,
                                            const char* layout, int64_t place) {
  const auto words = static_cast<size_t>(capacity * stride);
  // A long array starts on a line of the cache, so that no vector of it lies across two.
  constexpr size_t kCacheLineBytes = 64;
  const size_t bytes = sizeof(PpcArray) + 2 * words * sizeof(PpcWord);
  const size_t slack = words >= kCacheLineBytes ? kCacheLineBytes : 0;
  auto* block = static_cast<std::byte*>(arena_.allocate(bytes + slack));
  if (!block) run_out_of_memory(place);
  if (slack > 0) block += slack - reinterpret_cast<uintptr_t>(block) % kCacheLineBytes;
  auto* array = reinterpret_cast<PpcArray*>(block);
  auto* adjoints = reinterpret_cast<double*>(stored_words(array) + words);
  *array = {
      1,       length, static_cast<int32_t>(capacity), static_cast<int32_t>(stride), layout, adjoints, 0,
      nullptr, nullptr};
  std::fill_n(adjoints, words, 0.0);
  return array;
}

// Chains of frames and prefixes can be a million long, so the dead arrays form a work list.
void Execution::destroy(PpcArray* array) {
  array->jump = nullptr;
  while (array) {
    PpcArray* next = array->jump;
    const auto drop = [&](PpcArray* child) {
      if (child && drop_reference(child)) child->jump = std::exchange(next, child);
    };
    drop(array->prefix);
    if (array->layout) {
      const PpcWord* element = stored_words(array);
      for (int64_t left = stored_length(array); left > 0; --left, element += array->stride) {
        for (int32_t i = 0; i < array->stride; ++i) {
          if (array->layout[i] == 'a') drop(element[i].array);
        }
      }
    }
    heap_->recycle(array);
    array = next;
  }
}

void Execution::fail(int64_t fault, double first, double second) {
  if (fault < 0) abandon();
  const Description& description = model_.description;
  if (preparing_ || description.faults[static_cast<size_t>(fault)].fatal) {
    abandon_with([&] { return Error(description.fault_message(fault, first, second)); });
  }
  if (incidents_.invalid_executions == 0) {
    incidents_.first_fault = description.fault_message(fault, first, second);
  }
  ++incidents_.invalid_executions;
  abandon();
}

void Execution::run_out_of_memory(int64_t place) {
  abandon_with([&] {
    return Error(model_.description.where(place) + ": an array is too large for the memory available");
  });
}

void Execution::poll(int64_t place) {
  if (std::atomic_ref(stack_limit).load() == kInterruptingStackLimit) {
    abandon_with([] { return Interrupted(); });
  }
  // The model compared an address in its own frame, which is a little above this one.
  if (stack_ && reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) < stack_->limit()) {
    abandon_with([&] {
      return Error(model_.description.where(place) + ": the recursion is too deep; does it ever end?");
    });
  }
}

void Execution::count_rejection(int64_t place) {
  if (place < 0) return;
  const auto index = static_cast<size_t>(place);
  if (index >= incidents_.rejections.size()) incidents_.rejections.resize(index + 1);
  ++incidents_.rejections[index];
}

Incidents Execution::take_incidents() { return std::exchange(incidents_, {}); }

void Execution::print_line() {
  try {
    if (environment_.print) environment_.print(printed_line_);
  } catch (...) {
    error_ = std::current_exception();
  }
  printed_line_.clear();
  if (error_) abandon();
}

void Execution::enter_source() {
  if (!environment_.concurrent_sources && claimed_sources_.empty()) source_mutex.lock();
}

void Execution::leave_source() {
  if (!environment_.concurrent_sources && claimed_sources_.empty()) source_mutex.unlock();
}

// The gap varies, so that a periodic source is met in all its phases.
int64_t Execution::claim_source(int64_t source) {
  if (std::ranges::find(claimed_sources_, source) != claimed_sources_.end()) return 0;
  enter_source();
  claimed_sources_.push_back(source);
  const int64_t gap = environment_.source_gap;
  return gap == 0 ? 0 : gap + static_cast<int64_t>(rng.below(gap));
}

void Execution::release_sources() {
  claimed_sources_.clear();
  leave_source();
}

}  // namespace ppc
