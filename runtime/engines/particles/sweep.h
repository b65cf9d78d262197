// The conditional and unconditional particle filters inside particle MCMC.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/common/weight_tally.h"
#include "engines/particles/stages.h"
#include "engines/traces/trace.h"

namespace ppc {

// What becomes of the retained particle's past when a conditional sweep resamples.
enum class Ancestors : uint8_t {
  kKept,
  kSampled,  // Its future is grafted onto the past of any particle (van de Meent et al. 2015).
};

// One pass of a small particle filter that remembers its particles' draws, and ends by choosing one:
// the step of particle MCMC (Andrieu, Doucet and Holenstein 2010). Resampling is multinomial, which
// stays valid with one particle held fixed.
class Sweep {
 public:
  Sweep(Execution& execution, size_t particles);

  // False if all particles died.
  bool run();
  // Conditional SMC, in which one particle follows `retained`.
  bool run_with(const Trace& retained, Ancestors ancestors);

  [[nodiscard]] const WeightTally& evidence() const { return evidence_; }
  // The result is valid until the execution is used again.
  [[nodiscard]] const PpcWord* chosen_result() const { return chosen_.particle.result(); }
  [[nodiscard]] Trace chosen_trace() const;

 private:
  // The particles' draws form a tree.
  struct Node {
    PpcChoice choice;
    int64_t parent;
  };
  struct Member {
    Particle particle;
    int64_t last_node = -1;
    double log_likelihood = 0;  // Its own, which resampling leaves alone.
  };
  struct Peers {
    PeerKey key;
    double count;
    double log_largest;
    double sum;
    double squares;
  };

  bool sweep();
  void start();
  bool advance_all();
  [[nodiscard]] bool is_retained(size_t member) const { return is_conditional_ && member == 0; }
  void advance(Member& member, bool retained);
  double weigh();
  Peers& peers_of(const Particle& particle);
  size_t draw_member();
  size_t draw_ancestor();
  size_t draw_parent(size_t child);
  void resample();
  void choose();

  Execution& execution_;
  Stages stages_;
  std::vector<Member> members_;
  std::vector<Member> offspring_;
  std::vector<Node> nodes_;
  int64_t growing_node_ = -1;
  bool is_conditional_ = false;
  Ancestors ancestors_ = Ancestors::kKept;
  std::vector<PpcChoice> retained_;
  PpcChoice* future_ = nullptr;  // The retained draws still to come.
  std::vector<Peers> peers_;
  std::vector<double> cumulative_;
  WeightTally evidence_;
  Member chosen_;
};

}  // namespace ppc
