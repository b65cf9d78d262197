// The particle cascade (Paige, Wood, Doucet and Teh 2014): SMC with no barrier. A particle that reaches
// an observation compares its weight with the mean of those that came before, and branches or dies at once.
// Any order of turns is valid. Here the particles that lag go first, in random order: if a few ran ahead,
// each better one that came later would multiply at every stage. Only peers are compared (see stages.h).
// Independent cascades run on the threads, so a seed gives the same draws on any number of them.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include <utility>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/common/weight_tally.h"
#include "engines/methods.h"
#include "engines/particles/genealogy.h"
#include "engines/particles/stages.h"

namespace ppc {
namespace {

constexpr int64_t kRootsPerCascade = 8192;

class Cascade {
 public:
  Cascade(const Job& job, Execution& execution, Work& work, size_t most_waiting)
      : job_(job),
        execution_(execution),
        work_(work),
        stages_(job.description()),
        most_waiting_(most_waiting),
        roots_(work.count) {}

  // Each root's finished descendants add up to one unbiased estimate of the evidence.
  WeightTally run() {
    execution_.start_particles(/*crossing_threads=*/false);
    // Half of the room is left for the population to grow into.
    const size_t wave = std::max<size_t>(most_waiting_ / 2, 1);
    while (launched_ < roots_.size() && !job_.stopping()) {
      for (size_t i = 0; i < wave && launched_ < roots_.size(); ++i) arrive({.root = launched_++});
      run_to_the_end();
    }
    WeightTally evidence;
    for (size_t i = 0; i < launched_; ++i) evidence.add(roots_[i].log_total(), roots_[i].order());
    return evidence;
  }

 private:
  struct Member {
    Particle particle = {};
    size_t root = 0;
    size_t meetings = 0;      // That it has passed.
    size_t stages = 0;        // Since the last of those.
    double multiplicity = 1;  // The particles that it stands for, where there was no room for them.
    double children = 1;      // Still to be launched.
  };
  struct Peers {
    PeerKey key;
    double count = 0;
    double log_total = kLogZero;
    double children = 0;
  };
  struct Stage {
    double arrivals = 0;
    double living = 0;
    std::vector<Peers> peers;
  };
  // From one meeting to the next.
  struct Leg {
    std::vector<Stage> stages;
    std::vector<Peers> at_meeting;
    double children = 0;  // Of that meeting.
  };

  // Those on their way to a meeting go first. Only when there are none do those at the meeting go on.
  void run_to_the_end() {
    while (!(on_the_way_.empty() && met_.empty()) && !job_.stopping()) {
      waiting_.swap(on_the_way_.empty() ? met_ : on_the_way_);
      while (!waiting_.empty()) arrive(take_child(execution_.rng.below(waiting_.size())));
    }
  }

  // Where there is no room for more particles, the last child stands for all that are left.
  Member take_child(size_t index) {
    Member& parent = waiting_[index];
    if (parent.children > 1 && waiting_.size() + on_the_way_.size() + met_.size() < most_waiting_) {
      parent.children -= 1;
      Member child = parent;
      child.particle = execution_.copy(parent.particle);
      return child;
    }
    Member child = std::exchange(parent, waiting_.back());
    waiting_.pop_back();
    child.multiplicity *= child.children;
    return child;
  }

  void arrive(Member member) {
    Particle& particle = member.particle;
    stages_.advance(execution_, particle);
    if (member.meetings == legs_.size()) legs_.emplace_back();
    Leg& leg = legs_[member.meetings];
    if (member.stages == leg.stages.size()) leg.stages.emplace_back();
    Stage& stage = leg.stages[member.stages++];
    stage.arrivals += member.multiplicity;
    if (!particle.alive()) return;
    stage.living += member.multiplicity;
    if (particle.finished) return finish(member);

    // The dead count as zeros among the peers of the living. Rounding steers the population: at a meeting
    // towards the number of roots, and elsewhere towards the number that came, which falls as others end.
    const bool meets = !Stages::is_on_the_way(particle.station);
    Peers& peers = join(meets ? leg.at_meeting : stage.peers, member);
    const double count = peers.count * stage.arrivals / stage.living;
    const auto roots = static_cast<double>(launched_);
    const double growth = meets && member.meetings > 0 ? roots / legs_[member.meetings - 1].children : 1;
    const bool crowded = peers.children > growth * (count - member.multiplicity);
    if (!branch(member, peers.log_total - std::log(count), crowded)) return execution_.discard(particle);
    peers.children += member.children * member.multiplicity;
    if (!meets) return on_the_way_.push_back(member);
    leg.children += member.children * member.multiplicity;
    ++member.meetings;
    member.stages = 0;
    met_.push_back(member);
  }

  static Peers& join(std::vector<Peers>& all, const Member& member) {
    if (std::isinf(member.particle.log_weight)) {
      throw Error("an execution has infinite weight: is an observed value at a pole of its density?");
    }
    auto peers = std::ranges::find(all, PeerKey::of(member.particle), &Peers::key);
    if (peers == all.end()) peers = all.insert(peers, {PeerKey::of(member.particle)});
    peers->count += member.multiplicity;
    peers->log_total = log_add(peers->log_total, member.particle.log_weight + std::log(member.multiplicity));
    return *peers;
  }

  // Shares the particle's weight among children of about the mean weight. False if it has none.
  bool branch(Member& member, double log_mean, bool crowded) {
    const double ratio = std::exp(member.particle.log_weight - log_mean);
    if (ratio < 1) {
      member.children = 1;
      member.particle.log_weight = log_mean;
      return execution_.rng.uniform() < ratio;
    }
    member.children = crowded ? std::floor(ratio) : std::ceil(ratio);
    member.particle.log_weight -= std::log(member.children);
    return true;
  }

  void finish(Member& member) {
    const double log_weight = member.particle.log_weight + std::log(member.multiplicity);
    work_.draws.put_weighted(member.particle.result(), log_weight, member.particle.order);
    roots_[member.root].add(log_weight, member.particle.order);
    execution_.discard(member.particle);
  }

  const Job& job_;
  Execution& execution_;
  Work& work_;
  Stages stages_;
  size_t most_waiting_;
  std::vector<WeightTally> roots_;
  size_t launched_ = 0;
  std::vector<Member> waiting_;
  std::vector<Member> on_the_way_;  // One stage further than those.
  std::vector<Member> met_;         // At the next meeting, until no other is on the way to it.
  std::vector<Leg> legs_;
};

struct Totals {
  void add(const Totals& block) {
    evidence.add(block.evidence);
    incidents.add(block.incidents);
  }

  void fields(auto& field) {
    field("evidence", evidence);
    field("incidents", incidents);
  }

  WeightTally evidence;
  Incidents incidents;
};

void run(Job& job) {
  const Settings& settings = job.settings();
  const auto most_waiting = static_cast<size_t>(settings.particles.value_or(2 * kRootsPerCascade));
  PerWorker<Execution> executions(job);
  job.begin_phase("sampling", settings.samples);
  const auto [evidence, incidents] = job.run_blocks(settings.samples, kRootsPerCascade, [&](Work& work) {
    Execution& execution = executions.get(work, job.model(), job.environment());
    execution.rng = Rng(settings.seed, work.index);
    const WeightTally of_cascade = Cascade(job, execution, work, most_waiting).run();
    work.faults = count_of(execution.incidents());
    return Totals{of_cascade, execution.take_incidents()};
  });
  if (evidence.is_zero()) {
    if (job.stopping()) return;

    throw NoAnswer(fmt::format("all {} particles had weight zero; most often because of {}", settings.samples,
                               explain_zero_weights(job.description(), incidents)));
  }
  // The particles that a stop leaves waiting are missing from the sum.
  if (!job.stopping()) job.findings.log_evidence = evidence.log_mean();
  job.findings.ess_limit = evidence.effective_size();
  warn_of_few_particles(job, evidence.effective_size());
}

}  // namespace

Method pcascade_method() {
  return {.name = "pcascade",
          .summary = "the particle cascade: smc in bounded memory, with at most --particles alive",
          .draws = DrawKind::kWeighted,
          .spreads_over_ranks = true,
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
