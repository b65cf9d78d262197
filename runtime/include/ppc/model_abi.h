/* The contract between a compiled model and the runtime: the one header that both sides share.
 * docs/model-abi.md explains the protocols and the description. Applications never need it. */
#ifndef PPC_MODEL_ABI_H
#define PPC_MODEL_ABI_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PPC_MODEL_ABI_VERSION 2

struct PpcArray;
struct PpcContext;

/* Every value is a sequence of words. A bool is the integer 0 or 1, and a string is an index into
 * the string table. Tuples and records are their fields' words in order. */
union PpcWord {
  double real;
  int64_t integer;
  struct PpcArray* array;
};

/* The only heap object. Its elements follow the header, `stride` words each. */
struct PpcArray {
  int64_t references; /* 0 is immortal: never counted, never changed in place. */
  int64_t length;
  int32_t capacity; /* In elements stored after this header. */
  int32_t stride;
  const char* layout; /* Null without array fields; else per field 'a' (a counted array, or null) or '.'. */
  double* adjoints;   /* One per stored word while a gradient is taken; null for constants. */
  /* While particles run, the first `prefix_length` elements may live in a shared older array. */
  int64_t prefix_length;
  struct PpcArray* prefix;
  struct PpcArray* jump; /* An uncounted shortcut down the chain of prefixes. */
};

/* A draw that the model takes without asking the engine. */
struct PpcChoice {
  int64_t site;
  union PpcWord value;
  double log_density; /* Written by the model. */
};

/* A suspended call is an array of one element whose first two words are these. */
enum { PPC_FRAME_CODE = 0, PPC_FRAME_CALLER = 1 };

/* The state of one execution on one thread. The runtime extends it with private state. */
struct PpcContext {
  union PpcWord* globals;  /* The data's words in parameter order, then what `prepare` computes. */
  union PpcWord* result;   /* The result's words; arrays in it are owned by the runtime. */
  union PpcWord* transfer; /* Arguments and results of calls that may suspend. */
  uintptr_t stack_limit;   /* Loops and recursion call ppc_poll when the stack is below it. */

  /* The weight exp(log_weight) * eps^order. The model adds to both. */
  double log_weight;
  int64_t order;
  int64_t infinitesimal; /* 1, or 0 for the classic semantics. */
  int64_t ignore_observations;

  /* Draws: see "Draws" in the document. `replay` is never null. */
  struct PpcChoice* replay;
  bool (*choose)(struct PpcContext*, int64_t site, double lower, double upper);
  void (*record)(struct PpcContext*, int64_t site, double log_density);
  union PpcWord value;
  void (*observed)(struct PpcContext*, int64_t place, double log_probability);

  /* Suspension. */
  struct PpcArray* innermost_frame;
  struct PpcArray* outermost_frame;
  int64_t checkpoint; /* The place of the observation that suspended. */

  /* The unconstrained space. */
  const double* position;
  double* gradient; /* Added to; the runtime clears it. */
  int64_t cursor;   /* The next coordinate; the runtime clears it. */
  double log_prior;
  double log_jacobian;
  double likelihood_power;
  double jacobian_power;

  /* The target of `expect`. */
  int64_t target_index; /* Which number of the result, from 0; negative for none. */
  double target_sign;   /* 1 or -1. */
  double target_power;
  double margin_power;
  double log_target;
  double target_margin;
  int64_t target_hit;
};

typedef void (*PpcEntry)(struct PpcContext*);
/* Starts a call (null frame) or consumes one reference to a frame. True means suspended. */
typedef bool (*PpcResumable)(struct PpcContext*, struct PpcArray* frame);

/* Entry points that do not apply to a model are null. */
struct PpcModel {
  int64_t abi_version;
  const char* description; /* JSON. */
  PpcEntry prepare;
  PpcEntry run;
  PpcResumable resume;
  PpcEntry gradient;
  PpcEntry stochastic_gradient;
  PpcEntry report;
  PpcEntry careful_gradient;
  PpcEntry careful_stochastic_gradient;
  PpcEntry weigh;
  const struct PpcModel* as_written; /* Null unless this is a rewritten form. They share their globals. */
};

/* What the runtime provides. Functions named in the prelude's `extern fn` come on top. */

/* Ends the execution with entry `fault` of the description; -1 is a failed speculation. */
__attribute__((noreturn)) void ppc_fail(struct PpcContext*, int64_t fault, double first, double second);
/* Ends the execution with weight zero. */
__attribute__((noreturn)) void ppc_reject(struct PpcContext*, int64_t place);
/* Ends the execution if it was interrupted or the stack is used up. */
void ppc_poll(struct PpcContext*, int64_t place);

/* One reference, elements not initialised. In a gradient its adjoints are zero. */
struct PpcArray* ppc_allocate(struct PpcContext*, int64_t length, int64_t stride, const char* layout,
                              int64_t place);
/* An array of `rows` elements of `columns` reals each. It never has a prefix. */
struct PpcArray* ppc_allocate_matrix(struct PpcContext*, int64_t rows, int64_t columns, int64_t place);
/* Both accept null and immortal arrays. */
void ppc_retain(struct PpcContext*, struct PpcArray*);
void ppc_release(struct PpcContext*, struct PpcArray*);
/* Trades a reference for an unshared, flat array with equal elements (and adjoints, in a gradient). */
struct PpcArray* ppc_unshare(struct PpcContext*, struct PpcArray*);
/* Trades a reference for an unshared array with one more element, not initialised, stored after its
 * header. Amortised O(1); while particles run, also when the array is shared. An empty array takes
 * the given stride and layout. */
struct PpcArray* ppc_append(struct PpcContext*, struct PpcArray*, int64_t stride, const char* layout);
/* The element at an index, from 0, below `prefix_length`; O(log length). */
union PpcWord* ppc_prefix_element(struct PpcArray*, int64_t index);
/* Trades a reference to a frame whose words were read for a reference to each array in it, except
 * the caller's frame, which goes to the runtime's trampoline. */
void ppc_open_frame(struct PpcContext*, struct PpcArray* frame);

/* A gradient allocates from an arena that is rewound afterwards; releasing frees nothing there. */
union PpcWord* ppc_scratch(struct PpcContext*, int64_t words);
int64_t ppc_arena_mark(struct PpcContext*);
void ppc_arena_rewind(struct PpcContext*, int64_t mark);
/* Runs the rounds of a gradient's loop in chunks, perhaps on other threads, and adds up their sums. The first
 * `array_count` of the captured words are arrays. A chunk may add to their adjoints, and to the log density.
 */
typedef void (*PpcChunk)(struct PpcContext*, const union PpcWord* captured, int64_t first, int64_t rounds,
                         union PpcWord* sums);
void ppc_run_in_chunks(struct PpcContext*, PpcChunk code, const union PpcWord* captured,
                       int64_t captured_count, int64_t array_count, int64_t rounds, int64_t rows_per_round,
                       union PpcWord* sums, int64_t sum_count);
/* Adds the adjoints of the first `length` elements of a copy to its original's, if it has any. */
void ppc_merge_adjoints(struct PpcArray* original, struct PpcArray* copy, int64_t length);

/* The execution's persistent map, for `mem` and `store`. Keys are arrays of plain words, compared by
 * their bits. Arguments are borrowed; `find` gives a new reference, or null. */
struct PpcArray* ppc_memory_find(struct PpcContext*, struct PpcArray* key);
void ppc_memory_put(struct PpcContext*, struct PpcArray* key, struct PpcArray* value);

/* `print` builds a line from pieces; `ppc_print_string` takes an index into the string table. */
void ppc_print_int(struct PpcContext*, int64_t);
void ppc_print_real(struct PpcContext*, double);
void ppc_print_string(struct PpcContext*, int64_t);
void ppc_print_line(struct PpcContext*);

/* Bracket each call of a black-box source, which may not run on two threads at once. */
void ppc_enter_source(struct PpcContext*);
void ppc_leave_source(struct PpcContext*);
/* Precedes each draw from a serial source, and keeps other threads from all sources until the execution ends.
 * Gives the number of draws to throw away first. */
int64_t ppc_claim_source(struct PpcContext*, int64_t source);

#ifdef __cplusplus
}
#endif

#endif
