// Special functions that compiled models call. compiler/prelude/special.ppl says what each one is.
#pragma once

extern "C" {

double ppc_lgamma(double x);
double ppc_digamma(double x);
double ppc_trigamma(double x);

double ppc_rare(double x);
double ppc_rare_d1(double x);

double ppc_log1mexp(double x);
double ppc_log1mexp_d1(double x);

double ppc_normal_cdf(double z);
double ppc_normal_cdf_d1(double z);

double ppc_log_normal_cdf(double z);
double ppc_log_normal_cdf_d1(double z);

double ppc_log_rising(double a, double n);
double ppc_log_rising_d1(double a, double n);
double ppc_log_rising_d2(double a, double n);

double ppc_log_multisets(double a, double k);
double ppc_log_multisets_d1(double a, double k);

double ppc_midpoint(double lo, double hi);

// incomplete_gamma.cpp
double ppc_log_gamma_kernel(double a, double x, double log_x);
double ppc_log_gamma_kernel_d1(double a, double x, double log_x);
double ppc_log_gamma_kernel_d3(double a, double x, double log_x);

double ppc_log_gamma_tail(double a, double x, double log_x, bool upper);
double ppc_log_gamma_tail_d1(double a, double x, double log_x, bool upper);
double ppc_log_gamma_tail_d3(double a, double x, double log_x, bool upper);

// incomplete_beta.cpp
double ppc_log_beta_kernel(double a, double b, double x, double rest, double log_odds);
double ppc_log_beta_kernel_d1(double a, double b, double x, double rest, double log_odds);
double ppc_log_beta_kernel_d2(double a, double b, double x, double rest, double log_odds);
double ppc_log_beta_kernel_d5(double a, double b, double x, double rest, double log_odds);

double ppc_log_beta_tail(double a, double b, double x, double rest, double log_odds, bool upper);
double ppc_log_beta_tail_d1(double a, double b, double x, double rest, double log_odds, bool upper);
double ppc_log_beta_tail_d2(double a, double b, double x, double rest, double log_odds, bool upper);
double ppc_log_beta_tail_d5(double a, double b, double x, double rest, double log_odds, bool upper);

double ppc_log_beta_binomial(double hits, double misses, double a, double b);
double ppc_log_beta_binomial_d3(double hits, double misses, double a, double b);
double ppc_log_beta_binomial_d4(double hits, double misses, double a, double b);
}
