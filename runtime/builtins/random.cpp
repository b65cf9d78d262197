// The random sources that compiler/prelude/distributions.ppl declares.
#include "execution/execution.h"
#include "random/samplers.h"

namespace {

ppc::Rng& rng(PpcContext* context) { return ppc::Execution::of(context).rng; }

}  // namespace

extern "C" {

double ppc_random_uniform(PpcContext* context) { return rng(context).uniform(); }

double ppc_random_normal(PpcContext* context) { return rng(context).normal(); }

double ppc_random_exponential(PpcContext* context) { return rng(context).exponential(); }

double ppc_random_gamma(PpcContext* context, double shape, double rate) {
  return ppc::draw_gamma(rng(context), shape, rate);
}

double ppc_random_student(PpcContext* context, double df) { return ppc::draw_student(rng(context), df); }

double ppc_random_log_gamma(PpcContext* context, double shape) {
  return ppc::draw_log_gamma(rng(context), shape);
}

double ppc_random_beta(PpcContext* context, double a, double b) { return ppc::draw_beta(rng(context), a, b); }

int64_t ppc_random_poisson(PpcContext* context, double rate) { return ppc::draw_poisson(rng(context), rate); }

int64_t ppc_random_binomial(PpcContext* context, int64_t trials, double p) {
  return ppc::draw_binomial(rng(context), trials, p);
}

int64_t ppc_random_between(PpcContext* context, int64_t lo, int64_t hi) {
  return ppc::draw_between(rng(context), lo, hi);
}
}
