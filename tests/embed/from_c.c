/* The C interface, with two models in one program. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "coin.h"
#include "level.h"

#define CHECK(condition) check(condition, __LINE__)

static PpcSession* session;

static void check(bool condition, int line) {
  if (condition) return;
  fprintf(stderr, "line %d failed; the last error: %s\n", line, ppc_session_error(session));
  exit(1);
}

static void note_progress(void* user, const char* phase, double fraction) {
  (void)phase;
  *(double*)user = fraction;
}

static void typed_data_and_results(void) {
  const bool flips[] = {true, true, true, false};
  const char* const labels[] = {"one", "two"};
  const int64_t row[] = {4, 5, 6};
  const coin_int_array rows[] = {{NULL, 0}, {row, 3}};
  const coin_data data = {{flips, 4}, {2.0, true, 3}, {labels, 2}, {rows, 2}};
  double progress = 0;
  CHECK(ppc_session_create(&ppc_model_coin, &session) == PPC_OK);
  CHECK(coin_set_data(session, &data) == PPC_OK);
  ppc_session_on_progress(session, note_progress, &progress);
  CHECK(ppc_session_start(session) == PPC_OK);
  const PpcDraw* draw = NULL;
  double sum = 0;
  int count = 0;
  while (ppc_session_next(session, &draw) == PPC_OK) {
    const coin_result* result = coin_result_of(draw);
    CHECK(result->fair == (result->p < 0.5) && strcmp(result->label, "two") == 0);
    CHECK(result->rows.size == 2 && result->rows.data[1].data[2] == 6);
    CHECK(result->pair.item1 && result->pair.item2 == 4);
    CHECK(strcmp(draw->names[1], "p") == 0 && draw->numbers[1] == result->p);
    sum += result->p;
    ++count;
  }
  double mean = 0;
  double error = 0;
  CHECK(ppc_session_statistic(session, "p", "mean", &mean) == PPC_OK);
  CHECK(ppc_session_statistic(session, "p", "mcse", &error) == PPC_OK);
  CHECK(count == 4000 && progress == 1 && fabs(mean - sum / count) < 1e-12);
  CHECK(fabs(mean - 5.0 / 9) < 4.5 * error);

  /* The posterior is Beta(5, 4), and the Jacobian adds one to each exponent. */
  const double p = 0.25;
  double position = 0;
  double density = 0;
  double slope = 0;
  double back = 0;
  CHECK(ppc_session_unconstrain(session, &p, &position) == PPC_OK && fabs(position + log(3)) < 1e-12);
  CHECK(ppc_session_constrain(session, &position, &back) == PPC_OK && fabs(back - p) < 1e-12);
  CHECK(ppc_session_log_density(session, &position, &density, &slope) == PPC_OK);
  CHECK(fabs(density - log(12 * pow(p, 5) * pow(1 - p, 4))) < 1e-12 && fabs(slope - (5 - 9 * p)) < 1e-12);
  CHECK(ppc_session_result_at(session, &position, &draw) == PPC_OK && coin_result_of(draw)->fair);
  ppc_session_destroy(session);
}

static void failures_leave_the_session_usable(void) {
  const double y[] = {1, 3};
  const int64_t bad = 3;
  const PpcDraw* draw = NULL;
  CHECK(ppc_session_create(&ppc_model_level, &session) == PPC_OK);
  CHECK(ppc_session_next(session, &draw) == PPC_MISUSE);
  CHECK(ppc_session_run(session) == PPC_ERROR && strstr(ppc_session_error(session), "missing data"));
  CHECK(ppc_session_set_option(session, "samples", "many") == PPC_MISUSE);
  CHECK(ppc_session_set_option(session, "colour", "red") == PPC_MISUSE);
  CHECK(ppc_session_set_reals(session, "y", NULL, 2) == PPC_MISUSE);
  CHECK(ppc_session_set_json(session, "k", "1.5") == PPC_ERROR);
  CHECK(ppc_session_set_reals(session, "y", y, 2) == PPC_OK);
  CHECK(ppc_session_set_ints(session, "k", &bad, 1) == PPC_OK);
  CHECK(ppc_session_run(session) == PPC_ERROR && strstr(ppc_session_error(session), "level.ppl:3:"));
  CHECK(ppc_session_set_json(session, "k", "2") == PPC_OK);
  CHECK(ppc_session_set_option(session, "method", "importance") == PPC_OK);
  CHECK(ppc_session_set_option(session, "samples", "100000") == PPC_OK);
  double evidence = 0;
  CHECK(ppc_session_run(session) == PPC_OK);
  CHECK(ppc_session_statistic(session, NULL, "log_evidence", &evidence) == PPC_OK);
  CHECK(fabs(evidence - -3.5155121) < 0.03);
  ppc_session_destroy(session);
}

int main(void) {
  CHECK(ppc_api_version() == PPC_API_VERSION);
  typed_data_and_results();
  failures_leave_the_session_usable();
  return 0;
}
