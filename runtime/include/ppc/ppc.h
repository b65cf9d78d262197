/* The C interface of the ppc runtime. docs/embedding.md is its manual.
 *
 * Nothing here prints, exits, throws or keeps global state. A call that fails gives a status, leaves its
 * text in ppc_session_error, and leaves the session usable. Sessions are independent of one another; each
 * is for one thread at a time, except for ppc_session_cancel. */
#ifndef PPC_PPC_H
#define PPC_PPC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later versions only add functions. */
#define PPC_API_VERSION 1

/* A compiled model. Its header declares one, as ppc_model_NAME. */
typedef struct PpcModel PpcModel;
typedef struct PpcSession PpcSession;

typedef enum PpcStatus {
  PPC_OK = 0,
  PPC_DONE = 1,      /* There are no more draws. */
  PPC_RESET = 2,     /* A lower order or better method was found: the draws so far are void. */
  PPC_CANCELLED = 3, /* The run ended early. The draws so far stand. */
  PPC_ERROR = -1,    /* A fault in the model, the data or the run. */
  PPC_MISUSE = -2    /* A bad argument or option, or a call out of turn. */
} PpcStatus;

/* Owned by the session, and valid until its next call. */
typedef struct PpcDraw {
  const void* result; /* The model header's NAME_result. */
  int64_t chain;      /* From 0. */
  double log_weight;  /* 0 unless the method weighs its draws. */
  int64_t eps_order;
  double log_density;
  size_t count; /* The result's numbers, as the summary names them. */
  const double* numbers;
  const char* const* names;
  size_t log_likelihood_count; /* With the option "log-lik". */
  const double* log_likelihoods;
} PpcDraw;

/* Both are called on the thread that called the session, and must not throw. */
typedef void (*PpcProgress)(void* user, const char* phase, double fraction);
typedef void (*PpcPrint)(void* user, const char* line);

int ppc_api_version(void);
const char* ppc_version(void);

/* Unless memory is short, even a failure gives a session, which holds the error and must be destroyed. */
PpcStatus ppc_session_create(const PpcModel* model, PpcSession** session);
/* Ends any run. Accepts null. */
void ppc_session_destroy(PpcSession* session);
/* The text of the last failure. */
const char* ppc_session_error(const PpcSession* session);

/* Data is copied. Setting any ends the run in progress. */
PpcStatus ppc_session_set_data(PpcSession* session, const void* data); /* The header's NAME_data. */
/* For a parameter that is a number (count 1) or an array of numbers. */
PpcStatus ppc_session_set_reals(PpcSession* session, const char* name, const double* values, size_t count);
PpcStatus ppc_session_set_ints(PpcSession* session, const char* name, const int64_t* values, size_t count);
PpcStatus ppc_session_set_json(PpcSession* session, const char* name, const char* json);
/* The contents of a JSON or CSV file. */
PpcStatus ppc_session_read_data(PpcSession* session, const char* bytes, size_t size);

/* The command line's options without their dashes, and "command". The seed and the threads default to 1.
 * Flags take "true" or "false". Setting "method" forgets the options of the method before. */
PpcStatus ppc_session_set_option(PpcSession* session, const char* name, const char* value);
void ppc_session_on_progress(PpcSession* session, PpcProgress callback, void* user);
void ppc_session_on_print(PpcSession* session, PpcPrint callback, void* user);

/* Starts a run, whose draws wait to be pulled. It gets only a little ahead of them. */
PpcStatus ppc_session_start(PpcSession* session);
/* PPC_OK with a draw, PPC_RESET, PPC_DONE, PPC_CANCELLED or a failure. */
PpcStatus ppc_session_next(PpcSession* session, const PpcDraw** draw);
/* A whole run, for its summary alone. PPC_OK, PPC_CANCELLED or a failure. */
PpcStatus ppc_session_run(PpcSession* session);
/* Asks the run in progress to end. From any thread, a callback or a signal handler. */
void ppc_session_cancel(PpcSession* session);
/* Ends the run if need be, and summarises the draws pulled, as --json does. Valid until the next run. */
PpcStatus ppc_session_summary(PpcSession* session, const char** json);
/* One field of that summary, as ("mu", "mean") or (NULL, "log_evidence"). NaN where it has null. */
PpcStatus ppc_session_statistic(PpcSession* session, const char* variable, const char* field, double* value);

/* The unconstrained space, for a sampler of your own. Each array has `dimension` numbers. */
PpcStatus ppc_session_dimension(PpcSession* session, size_t* dimension);
PpcStatus ppc_session_coordinate_name(PpcSession* session, size_t coordinate, const char** name);
/* With the Jacobian. Where the density is zero it gives PPC_OK and -INFINITY. `gradient` may be null. */
PpcStatus ppc_session_log_density(PpcSession* session, const double* position, double* log_density,
                                  double* gradient);
/* Between a position and the scalar draws in their own scale. */
PpcStatus ppc_session_constrain(PpcSession* session, const double* position, double* draws);
PpcStatus ppc_session_unconstrain(PpcSession* session, const double* draws, double* position);
/* The model's result at a position. */
PpcStatus ppc_session_result_at(PpcSession* session, const double* position, const PpcDraw** draw);

#ifdef __cplusplus
}
#endif

#endif
