/* Prints how many allocations a hundred gradients make once warm. The argument is the data, as JSON. */
#include <stdio.h>
#include <string.h>

#include "radon.h"

void* __libc_malloc(size_t size);
void* __libc_memalign(size_t alignment, size_t size);

static volatile long allocations = 0;

void* malloc(size_t size) {
  allocations = allocations + 1;
  return __libc_malloc(size);
}

void* aligned_alloc(size_t alignment, size_t size) {
  allocations = allocations + 1;
  return __libc_memalign(alignment, size);
}

int main(int argc, char** argv) {
  static double position[1000];
  static double gradient[1000];
  PpcSession* session = NULL;
  if (argc != 2 || ppc_session_create(&ppc_model_radon, &session) != PPC_OK) return 1;
  if (ppc_session_read_data(session, argv[1], strlen(argv[1])) != PPC_OK || allocations == 0) return 1;
  for (int round = -2; round < 100; ++round) {
    double density = 0;
    if (round == 0) allocations = 0;
    position[0] = round / 100.0;
    if (ppc_session_log_density(session, position, &density, gradient) != PPC_OK) return 1;
  }
  printf("%ld\n", allocations);
  ppc_session_destroy(session);
  return 0;
}
