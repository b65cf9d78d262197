#include "engines/particles/filter.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ppc {
namespace {

constexpr size_t kBlockSize = 256;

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
  for (size_t i = 0; i < pool_.size(); ++i)
    executions_.push_back(std::make_unique<Execution>(job.model(), job.environment()));
}

void Filter::set_target(int64_t index, double sign) {
  for (const auto& execution : executions_) {
    execution->target_index = index;
    execution->target_sign = sign;
  }
}

inline Filter::Group& Filter::group_of(std::vector<Group>& groups, int32_t order) {
  for (Group& group : groups) {
    if (group.order == order) return group;
  }
  return groups.emplace_back(Group{.order = order});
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
    stages_.advance(execution, particle);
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
  for (const Particle& particle : block) {
    if (!particle.alive()) continue;
    double& largest = group_of(groups, particle.order).log_largest;
    largest = std::max(largest, particle.log_weight);
  }
  for (Group& group : groups) {
    Group sums = group;
    if (std::isinf(sums.log_largest))
      throw Error("an execution has infinite weight: is an observed value at a pole of its density?");
    for (size_t i = 0; i < block.size(); ++i) {
      if (block[i].order != sums.order || !block[i].alive()) continue;
      const double weight = weights_[begin + i] = std::exp(block[i].log_weight - sums.log_largest);
      sums.sum += weight;
      sums.squares += weight * weight;
      ++sums.count;
    }
    group = sums;
  }
}

std::vector<Filter::Group> Filter::all_groups() {
  std::vector<Group> groups;
  for (const Block& block : blocks_) {
    for (const Group& part : block.groups) {
      Group& whole = group_of(groups, part.order);
      whole.log_largest = std::max(whole.log_largest, part.log_largest);
    }
  }
  for (const Block& block : blocks_) {
    for (const Group& part : block.groups) {
      Group& whole = group_of(groups, part.order);
      const double scale = std::exp(part.log_largest - whole.log_largest);
      whole.count += part.count;
      whole.sum += scale * part.sum;
      whole.squares += scale * scale * part.squares;
    }
  }
  std::ranges::sort(groups, {}, &Group::order);
  return groups;
}

// Each order keeps its number of slots, and the lowest gains those of the dead. Then each block learns
// which of the slots its own particles fill.
void Filter::plan_resampling(std::vector<Group>& groups, Rng& rng) {
  size_t spare = particles_.size();
  for (const Group& group : groups) spare -= group.count;
  size_t slot = 0;
  for (Group& group : groups) {
    const size_t slots = group.count + std::exchange(spare, 0);
    group.next_slot = slot;
    group.end_slot = slot + slots;
    group.position = static_cast<double>(slot) + rng.uniform();
    group.slots_per_weight = static_cast<double>(slots) / group.sum;
    group.log_offspring_weight = group.log_largest - std::log(group.slots_per_weight);
    group.left = group.count;
    slot += slots;
  }
  for (Block& block : blocks_) {
    for (Group& part : block.groups) {
      Group& whole = group_of(groups, part.order);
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
    }
  }
}

void Filter::resample_block(size_t index, Execution& execution) {
  const size_t block_end = std::min((index + 1) * kBlockSize, particles_.size());
  for (size_t i = index * kBlockSize; i < block_end; ++i) {
    Particle& particle = particles_[i];
    prefetch_frame_ahead(std::span(particles_).first(block_end), i);
    size_t first = 0;
    size_t end = 0;
    if (particle.alive()) {
      Group& group = group_of(blocks_[index].groups, particle.order);
      group.position += weights_[i] * group.slots_per_weight;
      first = group.next_slot;
      // The last particle takes up any rounding.
      end = --group.left == 0
                ? group.end_slot
                : std::min(static_cast<size_t>(static_cast<int64_t>(group.position)), group.end_slot);
      group.next_slot = end;
      particle.log_weight = group.log_offspring_weight;
    }
    if (first == end) execution.discard(particle);
    for (size_t slot = first; slot < end; ++slot) {
      offspring_[slot] = slot == first ? particle : execution.copy(particle);
      offspring_roots_[slot] = roots_[i];
    }
  }
}

bool Filter::run(uint64_t stream, double threshold) {
  for (const auto& execution : executions_) execution->start_particles(pool_.size() > 1);
  pool_.parallel_for(blocks_.size(), [&](size_t index, size_t /*worker*/) { start_block(index, stream); });
  Rng rng(job_.settings().seed, 0, stream);
  while (!job_.stopping()) {
    pool_.parallel_for(blocks_.size(),
                       [&](size_t index, size_t worker) { advance_block(index, *executions_[worker]); });
    if (std::ranges::none_of(blocks_, &Block::running)) return true;
    std::vector<Group> groups = all_groups();
    double effective = 0;
    for (const Group& group : groups) effective += group.sum * group.sum / group.squares;
    if (effective >= threshold * static_cast<double>(particles_.size())) continue;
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
  tally.add_all(std::ssize(particles_), 0, kLogZero, 0);
  for (const Block& block : blocks_) {
    for (const Group& group : block.groups) {
      tally.add_all(0, group.order, group.log_largest + std::log(group.sum),
                    group.sum * group.sum / group.squares);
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
