#include "io/draw_point.h"

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <numeric>

#include "io/json_tree.h"

namespace ppc {
namespace {

using Json = JsonTree::Kind;
using Coordinates = Site::Coordinates;
using Numbers = std::vector<double>;
using Matrix = std::vector<Numbers>;

constexpr double kTolerance = 1e-6;

class PointReader {
 public:
  explicit PointReader(const JsonTree& tree) : tree_(tree) {}

  // Outer arrays list repeated draws. The innermost one or two levels make up a constrained value.
  void read(size_t node, Coordinates coordinates, Numbers& out) const {
    const int rank = coordinates == Coordinates::kOwn ? 0 : coordinates == Coordinates::kSimplex ? 1 : 2;
    if (depth(node) > rank) {
      for (const size_t child : tree_.children(node)) read(child, coordinates, out);
    } else if (coordinates == Coordinates::kOwn) {
      out.push_back(number(node));
    } else if (coordinates == Coordinates::kSimplex) {
      read_simplex(node, out);
    } else if (coordinates == Coordinates::kCovariance) {
      read_covariance(node, out);
    } else {
      read_correlation_factor(node, out);
    }
  }

 private:
  [[nodiscard]] int depth(size_t node) const {
    if (tree_[node].kind != Json::kArray) return 0;
    return tree_[node].end == node + 1 ? 1 : 1 + depth(node + 1);
  }

  void require(bool condition, size_t node, const char* what) const {
    if (!condition) throw Error(fmt::format("{}: this must be {}", tree_.where(node), what));
  }

  [[nodiscard]] double number(size_t node) const {
    require(tree_[node].kind == Json::kInt || tree_[node].kind == Json::kReal, node, "a number");
    return tree_[node].kind == Json::kInt ? static_cast<double>(tree_[node].integer) : tree_[node].real;
  }

  [[nodiscard]] Numbers vector(size_t node) const {
    require(tree_[node].kind == Json::kArray, node, "an array of numbers");
    Numbers numbers;
    for (const size_t child : tree_.children(node)) numbers.push_back(number(child));
    return numbers;
  }

  [[nodiscard]] Matrix square_matrix(size_t node) const {
    require(tree_[node].kind == Json::kArray, node, "a square matrix");
    Matrix rows;
    for (const size_t child : tree_.children(node)) rows.push_back(vector(child));
    for (const Numbers& row : rows) require(row.size() == rows.size(), node, "a square matrix");
    return rows;
  }

  void read_simplex(size_t node, Numbers& out) const {
    const Numbers shares = vector(node);
    require(std::abs(std::accumulate(shares.begin(), shares.end(), 0.0) - 1) < kTolerance, node,
            "a simplex, whose elements sum to 1");
    for (auto share = shares.begin(); share + 1 != shares.end(); ++share) {
      out.push_back(std::log(*share / std::accumulate(share + 1, shares.end(), 0.0)));
    }
  }

  void read_covariance(size_t node, Numbers& out) const {
    Matrix m = square_matrix(node);
    for (size_t i = 0; i < m.size(); ++i) {
      for (size_t j = 0; j <= i; ++j) {
        require(std::abs(m[i][j] - m[j][i]) <= kTolerance * std::abs(m[i][j]), node, "symmetric");
        for (size_t k = 0; k < j; ++k) m[i][j] -= m[i][k] * m[j][k];
        require(i != j || m[i][i] > 0, node, "positive definite");
        m[i][j] = i == j ? std::sqrt(m[i][i]) : m[i][j] / m[j][j];
        out.push_back(m[i][j]);
      }
    }
  }

  void read_correlation_factor(size_t node, Numbers& out) const {
    const Matrix factor = square_matrix(node);
    for (size_t i = 0; i < factor.size(); ++i) {
      double left = 1;
      for (size_t j = 0; j < i; ++j) {
        out.push_back(factor[i][j] / std::sqrt(left));
        left -= factor[i][j] * factor[i][j];
      }
      require(std::abs(left - factor[i][i] * factor[i][i]) < kTolerance, node,
              "the lower Cholesky factor of a correlation matrix");
    }
  }

  const JsonTree& tree_;
};

}  // namespace

std::vector<double> read_draw_point(const Text& text, const Description& description,
                                    const UnconstrainedSpace& space) {
  const JsonTree tree(text);
  if (tree[0].kind != Json::kObject)
    throw Error(tree.where(0) + ": the point must be an object of draws by name");
  std::map<std::string, size_t> nodes;
  for (const size_t value : tree.children(0)) nodes[tree.string(value - 1)] = value;
  std::map<std::string, std::vector<size_t>> coordinates;
  for (size_t i = 0; i < space.dimension(); ++i)
    coordinates[description.sites[space.sites()[i]].name].push_back(i);

  std::vector<double> draws(space.dimension());
  std::string missing;
  for (const auto& [name, indices] : coordinates) {
    if (!nodes.contains(name)) {
      missing += (missing.empty() ? "" : ", ") + name;
      continue;
    }
    Numbers numbers;
    PointReader(tree).read(nodes[name], description.sites[space.sites()[indices[0]]].coordinates, numbers);
    if (numbers.size() != indices.size()) {
      throw Error(fmt::format("{}: '{}' has {} free numbers in the model, but {} here",
                              tree.where(nodes[name]), name, indices.size(), numbers.size()));
    }
    for (size_t i = 0; i < indices.size(); ++i) draws[indices[i]] = numbers[i];
  }
  if (!missing.empty()) throw Error(text.name + ": no value is given for " + missing);
  return draws;
}

}  // namespace ppc
