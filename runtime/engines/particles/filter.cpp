#include "engines/particles/filter.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>

#include "engines/nuts/lanes.h"

// The C library has this in vectors too, but says so only under -ffast-math.
extern "C" {
#pragma omp declare simd notinbranch
double exp(double) noexcept;
}

namespace ppc {
namespace {

constexpr size_t kBlockSize = 256;

// Living peers that stand side by side in a block. Most blocks are a single run.
struct Run {
  size_t begin;
  size_t end;
  double log_largest;
};

std::span<const Run> find_runs(std::span<const Particle> block, std::array<Run, kBlockSize>& storage) {
  size_t count = 0;
  for (size_t i = 0; i < block.size();) {
    if (!block[i].alive()) {
      ++i;
      continue;
    }
    const size_t begin = i;
    const PeerKey key = PeerKey::of(block[i]);
    double log_largest = kLogZero;
    for (; i < block.size() && block[i].alive() && PeerKey::of(block[i]) == key; ++i) {
      log_largest = std::max(log_largest, block[i].log_weight);
    }
    storage[count++] = {begin, i, log_largest};
  }
  return std::span(storage).first(count);
}

PPC_WIDE void exponentiate(double* numbers, size_t count) {
#pragma omp simd
  for (size_t i = 0; i < count; ++i) numbers[i] = exp(numbers[i]);
}

}  // namespace

Filter::Filter(Job& job, size_t particles, int threads)
    : job_(job),
      stages_(job.description()),
      pool_(particles > kBlockSize ? threads : 1),
      blocks_((particles + kBlockSize - 1) / kBlockSize),
      particles_(particles),
      offspring_(particles),
      roots_(particles),
      offspring_roots_(particles),
      weights_(particles) {
  for (size_t i = 0; i < pool_.size(); ++i) {
    executions_.push_back(std::make_unique<Execution>(job.model(), job.environment()));
  }
}

void Filter::set_target(int64_t index, double sign) {
  for (const auto& execution : executions_) {
    execution->target_index = index;
    execution->target_sign = sign;
  }
}

inline Filter::Group& Filter::group_of(std::vector<Group>& groups, PeerKey key) {
  for (Group& group : groups) {
    if (group.key == key) return group;
  }
  return groups.emplace_back(Group{.key = key});
}

void Filter::start_block(size_t index, uint64_t stream) {
  blocks_[index].rng = Rng(job_.settings().seed, index + 1, stream);
  for (size_t i = index * kBlockSize; i < std::min((index + 1) * kBlockSize, particles_.size()); ++i) {
    particles_[i] = {};
    roots_[i] = static_cast<uint32_t>(i);
  }
}

void Filter::advance_block(size_t index, Execution& execution) {
  Block& block = blocks_[index];
  execution.rng = block.rng;
  bool running = false;
  const size_t end = std::min((index + 1) * kBlockSize, particles_.size());
  for (size_t i = index * kBlockSize; i < end; ++i) {
    Particle& particle = particles_[i];
    prefetch_frame_ahead(std::span(particles_).first(end), i);
    if (particle.finished) continue;
    if (!waits(particle.station)) stages_.advance(execution, particle);
    running |= !particle.finished;
    if (particle.finished && particle.alive() && execution.target_index >= 0) {
      particle.log_weight += execution.target_hit != 0 ? execution.log_target : kLogZero;
    }
  }
  block.rng = execution.rng;
  block.running = running;
  // Faults are counted by block, so that the first one is the same on any number of threads.
  if (execution.incidents().invalid_executions > 0) block.incidents.add(execution.take_incidents());
  weigh_block(index);
}

void Filter::weigh_block(size_t index) {
  std::vector<Group>& groups = blocks_[index].groups;
  groups.clear();
  const size_t begin = index * kBlockSize;
  const std::span block =
      std::span(particles_).subspan(begin, std::min(kBlockSize, particles_.size() - begin));
  double* const weights = &weights_[begin];
  std::array<Run, kBlockSize> storage;
  const std::span<const Run> runs = find_runs(block, storage);

  for (const Run& run : runs) {
    if (std::isinf(run.log_largest)) {
      throw Error("an execution has infinite weight: is an observed value at a pole of its density?");
    }
    double& largest = group_of(groups, PeerKey::of(block[run.begin])).log_largest;
    largest = std::max(largest, run.log_largest);
  }
  std::fill_n(weights, block.size(), 0.0);  // For the dead, whose weights are never read.
  for (const Run& run : runs) {
    const double log_largest = group_of(groups, PeerKey::of(block[run.begin])).log_largest;
    for (size_t i = run.begin; i < run.end; ++i) weights[i] = block[i].log_weight - log_largest;
  }
  exponentiate(weights, block.size());
  for (const Run& run : runs) {
    double sum = 0;
    double squares = 0;
    for (size_t i = run.begin; i < run.end; ++i) {
      sum += weights[i];
      squares += weights[i] * weights[i];
    }
    Group& group = group_of(groups, PeerKey::of(block[run.begin]));
    group.sum += sum;
    group.squares += squares;
    group.count += run.end - run.begin;
  }
}

std::vector<Filter::Group> Filter::all_groups() {
  std::vector<Group> groups;
  for (const Block& block : blocks_) {
    for (const Group& part : block.groups) {
      Group& whole = group_of(groups, part.key);
      whole.log_largest = std::max(whole.log_largest, part.log_largest);
    }
  }
  for (const Block& block : blocks_) {
    for (const Group& part : block.groups) {
      Group& whole = group_of(groups, part.key);
      const double scale = std::exp(part.log_largest - whole.log_largest);
      whole.count += part.count;
      whole.sum += scale * part.sum;
      whole.squares += scale * scale * part.squares;
    }
  }
  std::ranges::sort(groups, {}, &Group::key);
  return groups;
}

// The particles that wait are left out of the count, and the dead are not.
bool Filter::needs_resampling(const std::vector<Group>& groups, double threshold) const {
  double effective = 0;
  size_t slots = particles_.size();
  for (const Group& group : groups) {
    if (waits(group.key.station)) {
      slots -= group.count;
    } else {
      effective += group.effective_size();
    }
  }
  return effective < threshold * static_cast<double>(slots);
}

// Each group keeps its number of particles. The slots of the dead go to the lowest order, and there to the
// smallest groups, so that an arm with hard constraints does not die out beside one that has none.
void Filter::allot_slots(std::vector<Group>& groups) const {
  size_t spare = particles_.size();
  std::vector<Group*> receivers;
  for (Group& group : groups) {
    group.end_slot = group.count;
    spare -= group.count;
    if (!waits(group.key.station) && (receivers.empty() || receivers[0]->key.order == group.key.order)) {
      receivers.push_back(&group);
    }
  }
  std::ranges::stable_sort(receivers, std::greater(), &Group::count);
  size_t slots = spare;
  for (const Group* receiver : receivers) slots += receiver->count;
  size_t left = receivers.size();
  for (Group* receiver : receivers) {
    receiver->end_slot = std::max(receiver->count, slots / left);
    --left;
    slots -= receiver->end_slot;
  }
}

// Each block learns how many offspring its particles of each group have, and where they go.
void Filter::plan_resampling(std::vector<Group>& groups, Rng& rng) {
  allot_slots(groups);
  for (Group& group : groups) {
    group.position = rng.uniform();
    group.slots_per_weight = static_cast<double>(group.end_slot) / group.sum;
    group.log_offspring_weight = group.log_largest - std::log(group.slots_per_weight);
    group.left = group.count;
  }
  size_t slot = 0;
  for (Block& block : blocks_) {
    block.first_slot = slot;
    for (Group& part : block.groups) {
      if (waits(part.key.station)) {
        slot += part.count;
        continue;
      }
      Group& whole = group_of(groups, part.key);
      part.slots_per_weight = whole.slots_per_weight * std::exp(part.log_largest - whole.log_largest);
      part.log_offspring_weight = whole.log_offspring_weight;
      part.position = whole.position;
      part.next_slot = whole.next_slot;
      part.left = part.count;
      whole.position += part.sum * part.slots_per_weight;
      whole.left -= part.count;
      whole.next_slot =
          whole.left == 0 ? whole.end_slot : std::min(static_cast<size_t>(whole.position), whole.end_slot);
      part.end_slot = whole.next_slot;
      slot += part.end_slot - part.next_slot;
    }
  }
}

// Systematic resampling: a particle has an offspring for each whole number that its weight carries the
// position past. The group's last particle takes up any rounding.
inline size_t Filter::count_offspring(Group& group, double weight) {
  group.position += weight * group.slots_per_weight;
  --group.left;
  const auto reached = static_cast<size_t>(static_cast<int64_t>(group.position));
  const size_t end = group.left == 0 ? group.end_slot : std::min(reached, group.end_slot);
  return end - std::exchange(group.next_slot, end);
}

void Filter::resample_block(size_t index, Execution& execution) {
  const size_t block_end = std::min((index + 1) * kBlockSize, particles_.size());
  size_t slot = blocks_[index].first_slot;
  for (size_t i = index * kBlockSize; i < block_end; ++i) {
    Particle& particle = particles_[i];
    prefetch_frame_ahead(std::span(particles_).first(block_end), i);
    size_t children = particle.alive() ? 1 : 0;
    if (particle.alive() && !waits(particle.station)) {
      Group& group = group_of(blocks_[index].groups, PeerKey::of(particle));
      children = count_offspring(group, weights_[i]);
      particle.log_weight = group.log_offspring_weight;
    }
    if (children == 0) execution.discard(particle);
    for (size_t child = 0; child < children; ++child, ++slot) {
      offspring_[slot] = child == 0 ? particle : execution.copy(particle);
      offspring_roots_[slot] = roots_[i];
    }
  }
}

bool Filter::run(uint64_t stream, double threshold) {
  for (const auto& execution : executions_) execution->start_particles(/*crossing_threads=*/pool_.size() > 1);
  pool_.parallel_for(blocks_.size(), [&](size_t index, size_t /*worker*/) { start_block(index, stream); });
  Rng rng(job_.settings().seed, 0, stream);
  gathering_ = false;
  while (!job_.stopping()) {
    pool_.parallel_for(blocks_.size(),
                       [&](size_t index, size_t worker) { advance_block(index, *executions_[worker]); });
    if (std::ranges::none_of(blocks_, &Block::running)) return true;
    std::vector<Group> groups = all_groups();
    gathering_ = std::ranges::any_of(
        groups, [](const Group& group) { return Stages::is_on_the_way(group.key.station); });
    if (!needs_resampling(groups, threshold)) continue;
    plan_resampling(groups, rng);
    pool_.parallel_for(blocks_.size(),
                       [&](size_t index, size_t worker) { resample_block(index, *executions_[worker]); });
    particles_.swap(offspring_);
    roots_.swap(offspring_roots_);
    ++resamplings_;
  }
  return false;
}

WeightTally Filter::evidence() const {
  WeightTally tally;
  tally.add_all(std::ssize(particles_), /*order=*/0, kLogZero, /*effective_size=*/0);
  for (const Block& block : blocks_) {
    for (const Group& group : block.groups) {
      tally.add_all(/*samples=*/0, group.key.order, group.log_largest + std::log(group.sum),
                    group.effective_size());
    }
  }
  return tally;
}

Incidents Filter::incidents() const {
  Incidents all;
  for (const Block& block : blocks_) all.add(block.incidents);
  for (const auto& execution : executions_) all.add(execution->incidents());
  return all;
}

}  // namespace ppc
