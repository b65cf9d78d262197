#include "engines/particles/sweep.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ppc {

Sweep::Sweep(Execution& execution, size_t particles)
    : execution_(execution),
      stages_(execution.model().description),
      members_(particles),
      offspring_(particles),
      cumulative_(particles) {}

bool Sweep::run() {
  is_conditional_ = false;
  ancestors_ = Ancestors::kKept;
  return sweep();
}

bool Sweep::run_with(const Trace& retained, Ancestors ancestors) {
  is_conditional_ = true;
  ancestors_ = ancestors;
  retained_ = retained.choices;
  future_ = retained_.data();
  return sweep();
}

void Sweep::advance(Member& member, bool retained) {
  if (member.particle.finished) return;
  growing_node_ = member.last_node;
  const double before = member.particle.log_weight;
  if (retained) execution_.replay = future_;
  stages_.advance(execution_, member.particle);
  if (retained) {
    for (; future_ != execution_.replay; ++future_) {
      nodes_.push_back({*future_, std::exchange(growing_node_, std::ssize(nodes_))});
    }
    execution_.stop_replaying();
  }
  member.last_node = growing_node_;
  member.log_likelihood += member.particle.log_weight - before;
}

Sweep::Peers& Sweep::peers_of(const Particle& particle) {
  for (Peers& peers : peers_) {
    if (peers.key == PeerKey::of(particle)) return peers;
  }
  return peers_.emplace_back(Peers{PeerKey::of(particle), 0, kLogZero, 0, 0});
}

// Leaves each weight, as a multiple of the largest of its peers, in `cumulative_`. The effective size.
double Sweep::weigh() {
  peers_.clear();
  for (const Member& member : members_) {
    if (!member.particle.alive()) continue;
    Peers& peers = peers_of(member.particle);
    peers.count += 1;
    peers.log_largest = std::max(peers.log_largest, member.particle.log_weight);
  }
  for (size_t i = 0; i < members_.size(); ++i) {
    cumulative_[i] = 0;
    if (!members_[i].particle.alive()) continue;
    Peers& peers = peers_of(members_[i].particle);
    if (std::isinf(peers.log_largest)) {
      throw Error("an execution has infinite weight: is an observed value at a pole of its density?");
    }
    cumulative_[i] = std::exp(members_[i].particle.log_weight - peers.log_largest);
    peers.sum += cumulative_[i];
    peers.squares += cumulative_[i] * cumulative_[i];
  }
  double effective = 0;
  for (const Peers& peers : peers_) effective += peers.sum * peers.sum / peers.squares;
  return effective;
}

size_t Sweep::draw_member() {
  const double level = cumulative_.back() * execution_.rng.uniform();
  size_t first = 0;
  for (size_t length = cumulative_.size(); length > 1; length -= length / 2) {
    first += cumulative_[first + length / 2 - 1] <= level ? length / 2 : 0;
  }
  return first;
}

// In proportion to each particle's weight times the density of the retained future after its past, among
// those that end at the lowest order. A past after which other sites come has density zero.
size_t Sweep::draw_ancestor() {
  const auto record = std::exchange(execution_.record, nullptr);
  execution_.choose = [](PpcContext* context, int64_t, double, double) -> bool {
    Execution::of(context).abandon();
  };
  size_t best = 0;
  std::pair<int32_t, double> best_rank = {INT32_MAX, 0};
  for (size_t i = 0; i < members_.size(); ++i) {
    if (!members_[i].particle.alive()) continue;
    Particle trial = execution_.copy(members_[i].particle);
    execution_.replay = future_;
    while (!trial.finished) execution_.advance(trial);
    execution_.discard(trial);
    if (!trial.alive() || execution_.replay->site != Trace::kEnd.site) continue;
    for (const PpcChoice* choice = future_; choice != execution_.replay; ++choice) {
      trial.log_weight += choice->log_density;
    }
    // The first of competing exponential clocks is a draw in proportion to their rates.
    const std::pair rank = {trial.order, std::log(execution_.rng.exponential()) - trial.log_weight};
    if (rank < best_rank) {
      best_rank = rank;
      best = i;
    }
  }
  execution_.stop_replaying();
  execution_.choose = nullptr;
  execution_.record = record;
  return best;
}

size_t Sweep::draw_parent(size_t child) {
  if (!is_retained(child)) return draw_member();
  return ancestors_ == Ancestors::kSampled ? draw_ancestor() : child;
}

// Each set of peers expects offspring in proportion to its members, and their weights make up for that.
void Sweep::resample() {
  double total = 0;
  for (size_t i = 0; i < members_.size(); ++i) {
    if (members_[i].particle.alive()) {
      const Peers& peers = peers_of(members_[i].particle);
      total += cumulative_[i] * (peers.count / peers.sum);
    }
    cumulative_[i] = total;
  }
  for (Peers& peers : peers_) {
    peers.log_largest += std::log(peers.sum / peers.count * total / static_cast<double>(members_.size()));
  }
  for (size_t i = 0; i < members_.size(); ++i) {
    Member& child = offspring_[i];
    child = members_[draw_parent(i)];
    child.particle = execution_.copy(child.particle);
    if (child.particle.alive()) child.particle.log_weight = peers_of(child.particle).log_largest;
  }
  for (Member& member : members_) execution_.discard(member.particle);
  members_.swap(offspring_);
}

void Sweep::choose() {
  const Peers lowest = *std::ranges::min_element(peers_, {}, &Peers::key);
  double total = 0;
  for (size_t i = 0; i < members_.size(); ++i) {
    if (members_[i].particle.order == lowest.key.order) total += cumulative_[i];
    cumulative_[i] = total;
  }
  chosen_ = members_[draw_member()];
  evidence_.add_all(std::ssize(members_), lowest.key.order, lowest.log_largest + std::log(lowest.sum),
                    lowest.sum * lowest.sum / lowest.squares);
}

void Sweep::start() {
  execution_.start_particles(/*crossing_threads=*/false);
  execution_.stop_replaying();
  execution_.engine = this;
  execution_.choose = nullptr;
  execution_.record = [](PpcContext* context, int64_t site, double log_density) {
    Execution& execution = Execution::of(context);
    if (!(log_density > kLogZero)) execution.abandon();
    Sweep& self = *static_cast<Sweep*>(execution.engine);
    self.nodes_.push_back(
        {{site, context->value, log_density}, std::exchange(self.growing_node_, std::ssize(self.nodes_))});
  };
  std::ranges::fill(members_, Member{});
  nodes_.clear();
  evidence_ = {};
}

// Takes the particles through one stage. False once all have finished.
bool Sweep::advance_all() {
  const auto is_on_the_way = [](const Member& member) {
    return Stages::is_on_the_way(member.particle.station);
  };
  const bool gathering = std::ranges::any_of(members_, is_on_the_way);
  bool running = false;
  for (size_t i = 0; i < members_.size(); ++i) {
    if (!gathering || is_on_the_way(members_[i])) advance(members_[i], is_retained(i));
    running |= !members_[i].particle.finished;
  }
  return running;
}

bool Sweep::sweep() {
  // Ancestors change only at a resampling, so it then pays to resample sooner.
  constexpr double kShareIfSampled = 0.75;
  constexpr double kShareIfKept = 0.5;
  const double least_effective_share = ancestors_ == Ancestors::kSampled ? kShareIfSampled : kShareIfKept;
  const double threshold = least_effective_share * static_cast<double>(members_.size());
  start();
  for (;;) {
    execution_.check_interruption();
    const bool running = advance_all();
    const double effective = weigh();
    if (peers_.empty()) return false;
    if (!running) break;
    if (effective < threshold) resample();
  }
  choose();
  return true;
}

Trace Sweep::chosen_trace() const {
  Trace trace;
  for (int64_t node = chosen_.last_node; node >= 0; node = nodes_[node].parent) {
    trace.choices.push_back(nodes_[node].choice);
  }
  std::ranges::reverse(trace.choices);
  trace.score = {chosen_.log_likelihood, chosen_.particle.order};
  return trace;
}

}  // namespace ppc
