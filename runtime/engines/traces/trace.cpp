#include "engines/traces/trace.h"

namespace ppc {

// By columns, since a trace may hold millions of draws.
void Trace::save(ArchiveWriter& archive) const {
  std::vector<int64_t> sites;
  std::vector<PpcWord> values;
  std::vector<double> log_densities;
  for (const PpcChoice& choice : draws()) {
    sites.push_back(choice.site);
    values.push_back(choice.value);
    log_densities.push_back(choice.log_density);
  }
  archive("sites", sites);
  archive("values", values);
  archive("log_densities", log_densities);
  archive("score", score);
}

void Trace::load(const ArchiveReader& archive) {
  const auto sites = archive.get<std::vector<int64_t>>("sites");
  const auto values = archive.get<std::vector<PpcWord>>("values");
  const auto log_densities = archive.get<std::vector<double>>("log_densities");
  if (values.size() != sites.size() || log_densities.size() != sites.size()) {
    throw ArchiveError("the archive holds a trace whose columns differ in length");
  }
  choices.clear();
  for (size_t i = 0; i < sites.size(); ++i) choices.push_back({sites[i], values[i], log_densities[i]});
  choices.push_back(kEnd);
  archive("score", score);
}

bool replay_once(Execution& execution, Trace& trace) {
  execution.choose = nullptr;
  execution.record = nullptr;
  execution.replay = trace.choices.data();
  const bool alive = execution.run();
  execution.stop_replaying();
  trace.score = Score::of(execution);
  return alive;
}

bool replay_trace(Execution& execution, Trace& trace) {
  return execution.retry_predictions([&] { return replay_once(execution, trace); });
}

}  // namespace ppc
