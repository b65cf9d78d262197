// The C interface: argument checks, and exceptions turned into statuses.
#include "ppc/ppc.h"

#include <algorithm>
#include <new>

#include "api/session.h"
#include "input/json_reader.h"

using ppc::api::Session;

struct PpcSession {
  std::unique_ptr<Session> session;  // Null if creation failed.
  std::string error;
};

namespace {

constexpr const char* kOutOfMemory = "out of memory";

[[gnu::noinline]] PpcStatus note_failure(PpcSession& handle) noexcept {
  try {
    try {
      throw;
    } catch (const ppc::Interrupted&) {
      return PPC_CANCELLED;
    } catch (const ppc::UsageError& error) {
      handle.error = error.what();
      return PPC_MISUSE;
    } catch (const std::bad_alloc&) {
      handle.error = kOutOfMemory;
    } catch (const std::exception& error) {
      handle.error = error.what();
    }
  } catch (...) {
    handle.error.clear();
  }
  return PPC_ERROR;
}

// `has_arguments` says that no required pointer is null.
template <typename Body>
PpcStatus guarded(PpcSession* handle, bool has_arguments, Body body) noexcept {
  if (handle == nullptr || !handle->session) return PPC_MISUSE;
  try {
    if (!has_arguments) throw ppc::UsageError("a required pointer is null");
    if constexpr (std::is_void_v<decltype(body(*handle->session))>) {
      body(*handle->session);
      return PPC_OK;
    } else {
      return body(*handle->session);
    }
  } catch (...) {
    return note_failure(*handle);
  }
}

template <typename... Pointers>
bool given(Pointers... pointers) {
  return ((pointers != nullptr) && ...);
}

}  // namespace

int ppc_api_version(void) { return PPC_API_VERSION; }
const char* ppc_version(void) { return PPC_VERSION; }

PpcStatus ppc_session_create(const PpcModel* model, PpcSession** session) {
  if (session == nullptr) return PPC_MISUSE;
  *session = new (std::nothrow) PpcSession;
  if (*session == nullptr) return PPC_ERROR;
  try {
    if (model == nullptr) throw ppc::UsageError("the model is null");
    (*session)->session = std::make_unique<Session>(*model);
    return PPC_OK;
  } catch (...) {
    return note_failure(**session);
  }
}

void ppc_session_destroy(PpcSession* session) { delete session; }

const char* ppc_session_error(const PpcSession* session) {
  return session != nullptr ? session->error.c_str() : "there is no session";
}

PpcStatus ppc_session_set_data(PpcSession* session, const void* data) {
  return guarded(session, given(data), [&](Session& self) {
    self.change_data([&](ppc::DataSet& set) { ppc::api::read_c_data(data, set); });
  });
}

PpcStatus ppc_session_set_reals(PpcSession* session, const char* name, const double* values, size_t count) {
  return guarded(session, given(name) && (given(values) || count == 0),
                 [&](Session& self) { self.set_numbers(name, {values, count}, {}); });
}

PpcStatus ppc_session_set_ints(PpcSession* session, const char* name, const int64_t* values, size_t count) {
  return guarded(session, given(name) && (given(values) || count == 0),
                 [&](Session& self) { self.set_numbers(name, {}, {values, count}); });
}

PpcStatus ppc_session_set_json(PpcSession* session, const char* name, const char* json) {
  return guarded(session, given(name, json), [&](Session& self) {
    self.change_data([&](ppc::DataSet& set) { ppc::read_json_value(name, json, set); });
  });
}

PpcStatus ppc_session_read_data(PpcSession* session, const char* bytes, size_t size) {
  return guarded(session, given(bytes), [&](Session& self) { self.read_file({bytes, size}); });
}

PpcStatus ppc_session_set_option(PpcSession* session, const char* name, const char* value) {
  return guarded(session, given(name, value), [&](Session& self) { self.set_option(name, value); });
}

void ppc_session_on_progress(PpcSession* session, PpcProgress callback, void* user) {
  guarded(session, /*has_arguments=*/true, [&](Session& self) {
    self.callbacks.progress = callback;
    self.callbacks.progress_user = user;
  });
}

void ppc_session_on_print(PpcSession* session, PpcPrint callback, void* user) {
  guarded(session, /*has_arguments=*/true, [&](Session& self) {
    self.callbacks.print = callback;
    self.callbacks.print_user = user;
  });
}

PpcStatus ppc_session_start(PpcSession* session) {
  return guarded(session, /*has_arguments=*/true,
                 [](Session& self) { self.start(ppc::api::Delivery::kEachDraw); });
}

PpcStatus ppc_session_next(PpcSession* session, const PpcDraw** draw) {
  return guarded(session, given(draw), [&](Session& self) {
    *draw = nullptr;
    return self.run().next(draw, self.callbacks);
  });
}

PpcStatus ppc_session_run(PpcSession* session) {
  return guarded(session, /*has_arguments=*/true, [](Session& self) {
    self.start(ppc::api::Delivery::kOnlySummary);
    return self.run().next(nullptr, self.callbacks) == PPC_DONE ? PPC_OK : PPC_CANCELLED;
  });
}

void ppc_session_cancel(PpcSession* session) {
  if (session != nullptr && session->session) session->session->cancel();
}

PpcStatus ppc_session_summary(PpcSession* session, const char** json) {
  return guarded(session, given(json), [&](Session& self) { *json = self.summary().c_str(); });
}

PpcStatus ppc_session_statistic(PpcSession* session, const char* variable, const char* field, double* value) {
  return guarded(session, given(field, value),
                 [&](Session& self) { *value = self.statistic(variable, field); });
}

PpcStatus ppc_session_dimension(PpcSession* session, size_t* dimension) {
  return guarded(session, given(dimension),
                 [&](Session& self) { *dimension = self.evaluator().space.dimension(); });
}

PpcStatus ppc_session_coordinate_name(PpcSession* session, size_t coordinate, const char** name) {
  return guarded(session, given(name), [&](Session& self) {
    const std::vector<std::string>& names = self.evaluator().names;
    if (coordinate >= names.size()) throw ppc::UsageError("there is no such coordinate");
    *name = names[coordinate].c_str();
  });
}

PpcStatus ppc_session_log_density(PpcSession* session, const double* position, double* log_density,
                                  double* gradient) {
  return guarded(session, given(position, log_density),
                 [&](Session& self) { *log_density = self.evaluator().log_density(position, gradient); });
}

PpcStatus ppc_session_constrain(PpcSession* session, const double* position, double* draws) {
  return guarded(session, given(position, draws), [&](Session& self) {
    ppc::UnconstrainedSpace& space = self.evaluator().space;
    std::ranges::copy(space.constrain({position, space.dimension()}), draws);
  });
}

PpcStatus ppc_session_unconstrain(PpcSession* session, const double* draws, double* position) {
  return guarded(session, given(draws, position), [&](Session& self) {
    ppc::UnconstrainedSpace& space = self.evaluator().space;
    std::ranges::copy(space.unconstrain({draws, space.dimension()}), position);
  });
}

PpcStatus ppc_session_result_at(PpcSession* session, const double* position, const PpcDraw** draw) {
  return guarded(session, given(position, draw),
                 [&](Session& self) { *draw = &self.evaluator().result_at(position); });
}
