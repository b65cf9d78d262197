/* Prints the nanoseconds of a log-density call on a trivial model, which bound what the interface adds. */
#include <ppc/ppc.h>
#include <stdio.h>
#include <time.h>

extern const PpcModel ppc_model_trivial;

int main(void) {
  enum { kCalls = 10000000 };
  PpcSession* session = NULL;
  if (ppc_session_create(&ppc_model_trivial, &session) != PPC_OK) return 1;
  const double position = 0.5;
  double density = 0;
  double slope = 0;
  const clock_t start = clock();
  for (int i = 0; i < kCalls; ++i) {
    if (ppc_session_log_density(session, &position, &density, &slope) != PPC_OK) return 1;
  }
  printf("%g\n", 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / kCalls);
  ppc_session_destroy(session);
  return 0;
}
