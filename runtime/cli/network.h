#pragma once

#include <memory>

#include "engines/job/job.h"

namespace ppc::cli {

// The processes that a launcher started together. Destroying it ends this one's part in good order.
class Network : public Cluster {
 public:
  // Ends every process.
  [[noreturn]] virtual void abort(int status) = 0;
};

// Defined only in binaries built with --mpi.
[[gnu::weak]] std::unique_ptr<Network> join_network();

}  // namespace ppc::cli
