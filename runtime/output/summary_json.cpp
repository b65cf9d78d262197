// The summary as JSON, for `--json` and the C interface.
#include <cmath>

#include "output/json_writer.h"
#include "output/summary_text.h"

namespace ppc {
namespace {

std::optional<double> if_known(double number) {
  return std::isnan(number) ? std::nullopt : std::optional(number);
}

void write_variable(JsonWriter& json, const VariableSummary& variable, int64_t samples) {
  if (variable.frequencies.empty()) {
    json.key("mean").real(variable.mean).key("sd").real(variable.sd).key("mcse").real(variable.mcse);
    json.key("q5").real(variable.q5).key("q50").real(variable.q50).key("q95").real(variable.q95);
    json.key("ess").real(variable.ess).key("ess_tail").real(variable.ess_tail);
    json.key("rhat").real(variable.rhat);
  } else {
    json.key("frequencies").open('{');
    for (const auto& [text, share] : variable.frequencies) json.key(text).real(share);
    json.close('}');
  }
  if (variable.draws != samples) json.key("draws").integer(variable.draws);
}

void write_expectation(JsonWriter& json, const Estimate& estimate) {
  json.key("estimate").real(estimate.value).key("se").real(if_known(estimate.standard_error));
  json.key("ess").real(if_known(estimate.ess)).key("terms");
  if (estimate.terms.empty()) {
    json.raw("null");
    return;
  }
  json.open('{');
  for (const Term& term : estimate.terms) {
    json.key(term.name).open('{').key("log_z").real(term.log_z).key("eps_order").integer(term.order);
    json.key("ess").real(term.ess).key("samples").integer(term.samples).close('}');
  }
  json.close('}');
}

// Estimates stand in for the numbers of the result, but not for its strings.
void write_variables(JsonWriter& json, const Summary& summary) {
  for (const Estimate& estimate : summary.findings.estimates) {
    json.line().key(estimate.name).open('{');
    if (summary.command == Command::kExpect) {
      write_expectation(json, estimate);
    } else {
      json.key("value").real(estimate.value);
    }
    json.close('}');
  }
  const bool has_estimates = summary.command == Command::kExpect || summary.command == Command::kOptimize;
  for (const VariableSummary& variable : summary.variables) {
    if (has_estimates && variable.frequencies.empty()) continue;
    write_variable(json.line().key(variable.name).open('{'), variable, summary.samples);
    json.close('}');
  }
}

}  // namespace

std::string summary_json(const Summary& summary) {
  const Findings& findings = summary.findings;
  std::string out;
  JsonWriter json(out);
  json.open('{').key("model").string(summary.model).key("command").string(command_name(summary.command));
  json.key("method").string(summary.method).key("seed").raw(std::to_string(summary.seed));
  json.key("samples").integer(summary.samples).key("partial").boolean(findings.partial);
  if (!summary.reason.empty()) json.line().key("method_reason").string(summary.reason);
  json.line().key("log_evidence").real(findings.log_evidence).key("eps_order").integer(findings.order);
  json.key("gradient_evaluations").integer(findings.gradient_evaluations);
  if (findings.elbo) json.key("elbo").real(findings.elbo);
  for (const auto& [name, figure] : findings.figures) json.key(name).real(figure);
  json.line().key("seconds").open('{').key("prepare").real(findings.prepare_seconds);
  json.key("warmup").real(findings.warmup_seconds).key("sampling").real(findings.sampling_seconds).close('}');
  json.line().key("warnings").open('[');
  for (const std::string& warning : findings.warnings) json.string(warning);
  json.close(']').line().key("variables").open('{');
  write_variables(json, summary);
  json.close('}').close('}');
  return out + "\n";
}

}  // namespace ppc
