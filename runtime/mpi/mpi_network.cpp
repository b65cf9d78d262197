// The only user of MPI. It is linked into a model only under `ppc --mpi`.
#include <mpi.h>

#include <climits>
#include <cstdlib>
#include <numeric>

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
  std::vector<std::string> all_gather(std::string_view message) override {
    const std::vector<int> sizes = exchange_sizes(message);
    std::vector<int> offsets(size_);
    std::exclusive_scan(sizes.begin(), sizes.end(), offsets.begin(), 0);
    std::string bytes(offsets.back() + sizes.back(), '\0');
    MPI_Allgatherv(message.data(), sizes[rank_], MPI_BYTE, bytes.data(), sizes.data(), offsets.data(),
                   MPI_BYTE, MPI_COMM_WORLD);
    std::vector<std::string> messages;
    for (int rank = 0; rank < size_; ++rank) messages.push_back(bytes.substr(offsets[rank], sizes[rank]));
    return messages;
  }

  // These messages hold draws, so each is received straight into its own string.
  std::vector<std::string> gather(std::string_view message) override {
    constexpr int kTag = 0;
    const std::vector<int> sizes = exchange_sizes(message);
    if (rank_ != 0) {
      MPI_Send(message.data(), sizes[rank_], MPI_BYTE, 0, kTag, MPI_COMM_WORLD);
      return {};
    }
    std::vector<std::string> messages = {std::string(message)};
    for (int rank = 1; rank < size_; ++rank) {
      std::string& received = messages.emplace_back(sizes[rank], '\0');
      MPI_Recv(received.data(), sizes[rank], MPI_BYTE, rank, kTag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
    return messages;
  }

  [[noreturn]] void abort(int status) override {
    MPI_Abort(MPI_COMM_WORLD, status);
    std::_Exit(status);
  }

 private:
  // The size of every rank's message. MPI counts bytes in an int.
  [[nodiscard]] std::vector<int> exchange_sizes(std::string_view message) const {
    const auto own_size = static_cast<int64_t>(message.size());
    std::vector<int64_t> sizes(size_);
    MPI_Allgather(&own_size, 1, MPI_INT64_T, sizes.data(), 1, MPI_INT64_T, MPI_COMM_WORLD);
    if (std::reduce(sizes.begin(), sizes.end()) > INT_MAX) {
      throw Error("the ranks have over 2 GB to exchange at once; keep fewer draws or a smaller result");
    }
    return {sizes.begin(), sizes.end()};
  }

  int rank_ = 0;
  int size_ = 1;
};

}  // namespace

std::unique_ptr<Network> join_network() { return std::make_unique<MpiNetwork>(); }

}  // namespace ppc::cli
