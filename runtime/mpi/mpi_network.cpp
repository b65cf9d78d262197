#include <mpi.h>

#include <climits>
#include <cstdlib>

#include "cli/network.h"

namespace ppc::cli {
namespace {

class MpiNetwork : public Network {
 public:
  MpiNetwork() {
    // Only the main thread communicates.
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  ~MpiNetwork() override { MPI_Finalize(); }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  std::vector<std::string> all_gather(std::string_view message) override { return collect(message, true); }
  std::vector<std::string> gather(std::string_view message) override { return collect(message, false); }

  [[noreturn]] void abort(int status) override {
    MPI_Abort(MPI_COMM_WORLD, status);
    std::_Exit(status);
  }

 private:
  [[nodiscard]] std::vector<std::string> collect(std::string_view message, bool for_all) const {
    const auto own_size = static_cast<int64_t>(message.size());
    std::vector<int64_t> sizes(size_);
    MPI_Allgather(&own_size, 1, MPI_INT64_T, sizes.data(), 1, MPI_INT64_T, MPI_COMM_WORLD);
    std::vector<int> counts;
    std::vector<int> offsets;
    int64_t total = 0;
    for (const int64_t size : sizes) {
      if (total + size > INT_MAX) {
        throw Error("the ranks have over 2 GB to exchange at once; keep fewer draws or a smaller result");
      }
      offsets.push_back(static_cast<int>(total));
      counts.push_back(static_cast<int>(size));
      total += size;
    }
    const bool receives = for_all || rank_ == 0;
    std::string bytes(receives ? total : 0, '\0');
    if (for_all) {
      MPI_Allgatherv(message.data(), counts[rank_], MPI_BYTE, bytes.data(), counts.data(), offsets.data(),
                     MPI_BYTE, MPI_COMM_WORLD);
    } else {
      MPI_Gatherv(message.data(), counts[rank_], MPI_BYTE, bytes.data(), counts.data(), offsets.data(),
                  MPI_BYTE, 0, MPI_COMM_WORLD);
    }
    std::vector<std::string> messages;
    for (int rank = 0; receives && rank < size_; ++rank)
      messages.push_back(bytes.substr(offsets[rank], counts[rank]));
    return messages;
  }

  int rank_ = 0;
  int size_ = 1;
};

}  // namespace

std::unique_ptr<Network> join_network() { return std::make_unique<MpiNetwork>(); }

}  // namespace ppc::cli
