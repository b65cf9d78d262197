// The settings of jemalloc, which the command uses in place of the C library's malloc. That one spends a
// third of a long compilation on merging free blocks.

// Huge pages save most page faults. With one arena, a thread reuses what another has freed.
extern "C" const char* malloc_conf;
const char* malloc_conf = "thp:always,narenas:1,dirty_decay_ms:1000";
