// Special functions that compiled models call. compiler/prelude/math.ppl says what each one is.
#pragma once

extern "C" {

double ppc_lgamma(double x);
double ppc_digamma(double x);
double ppc_trigamma(double x);

double ppc_log_normal_cdf(double z);
double ppc_log_normal_cdf_d1(double z);

double ppc_log_gamma_tail(double a, double x, bool upper);
double ppc_log_gamma_tail_d1(double a, double x, bool upper);
double ppc_log_gamma_tail_d2(double a, double x, bool upper);

double ppc_log_beta_tail(double a, double b, double x, double rest, bool upper);
double ppc_log_beta_tail_d1(double a, double b, double x, double rest, bool upper);
double ppc_log_beta_tail_d2(double a, double b, double x, double rest, bool upper);
double ppc_log_beta_tail_d3(double a, double b, double x, double rest, bool upper);

double ppc_log_rising(double a, double n);
double ppc_log_rising_d1(double a, double n);
double ppc_log_rising_d2(double a, double n);

double ppc_midpoint(double lo, double hi);
}
