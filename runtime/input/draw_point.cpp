// A user gives a simplex or a matrix as itself, but the model makes it from scalar draws (docs/model-abi.md).
// This turns the one into the other.
#include "input/draw_point.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "input/json_tree.h"
#include "input/names.h"

namespace ppc {
namespace {

using Json = JsonTree::Kind;
using Coordinates = Site::Coordinates;
using Numbers = std::vector<double>;
using Matrix = std::vector<Numbers>;

constexpr double kTolerance = 1e-6;
constexpr double kToleranceOfSum = 1e-3;  // A simplex is often typed in rounded. Only its ratios are used.

int rank_of(Coordinates coordinates) {
  if (coordinates == Coordinates::kOwn) return 0;
  return coordinates == Coordinates::kSimplex ? 1 : 2;
}

class PointReader {
 public:
  explicit PointReader(const JsonTree& tree) : tree_(tree) {}

  // Outer arrays list repeated draws. The innermost one or two levels make up a constrained value.
  void read(size_t node, Coordinates coordinates, Numbers& out) const {
    if (coordinates == Coordinates::kOwn && tree_[node].kind == Json::kNull) {
      out.push_back(NAN);
    } else if (coordinates == Coordinates::kOwn && tree_[node].kind == Json::kBool) {
      out.push_back(static_cast<double>(tree_[node].integer));
    } else if (depth(node) > rank_of(coordinates)) {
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

  // Stick-breaking: the log odds of each share against all the later ones.
  void read_simplex(size_t node, Numbers& out) const {
    const Numbers shares = vector(node);
    require(std::abs(std::accumulate(shares.begin(), shares.end(), 0.0) - 1) < kToleranceOfSum, node,
            "a simplex, whose elements sum to 1");
    require(std::ranges::min(shares) > 0, node, "a simplex whose elements are all above 0");
    for (auto share = shares.begin(); share + 1 != shares.end(); ++share) {
      out.push_back(std::log(*share / std::accumulate(share + 1, shares.end(), 0.0)));
    }
  }

  // Its Cholesky factor, row by row.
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

  // Its partial correlations, row by row.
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

// By name, the first site that has it.
std::map<std::string, const Site*> sites_by_name(const Description& description) {
  std::map<std::string, const Site*> sites;
  for (const std::vector<Site>* list : {&description.sites, &description.predictions}) {
    for (const Site& site : *list) sites.emplace(site.name, &site);
  }
  return sites;
}

void require_object(const JsonTree& tree, size_t node) {
  if (tree[node].kind != Json::kObject) {
    throw Error(tree.where(node) + ": the point must be an object of draws by name");
  }
}

DrawValues read_start(const JsonTree& tree, size_t object, const Description& description) {
  require_object(tree, object);
  const std::map<std::string, const Site*> sites = sites_by_name(description);
  DrawValues values;
  for (const size_t node : tree.children(object)) {
    const std::string& name = tree.key(node);
    if (!sites.contains(name)) {
      std::vector<std::string> names;
      for (const auto& [known, site] : sites) names.push_back(known);
      const std::string nearest = nearest_name(name, names);
      throw Error(
          fmt::format("{}: the model has no draw named {}; {}", tree.where(JsonTree::key_node(node)),
                      quoted_excerpt(name),
                      nearest.empty() ? "`info` lists its draws" : "did you mean '" + nearest + "'?"));
    }
    if (values.contains(name)) {
      throw Error(fmt::format("{}: '{}' is given twice", tree.where(JsonTree::key_node(node)), name));
    }
    if (tree[node].kind != Json::kNull) {
      PointReader(tree).read(node, sites.at(name)->coordinates, values[name]);
    }
  }
  return values;
}

}  // namespace

std::vector<double> read_draw_point(const Text& text, const Description& description,
                                    const UnconstrainedSpace& space) {
  const JsonTree tree(text);
  require_object(tree, JsonTree::kFirstRoot);
  const std::map<std::string, const Site*> sites = sites_by_name(description);
  DrawValues values;
  for (const size_t node : tree.children(JsonTree::kFirstRoot)) {
    const auto site = sites.find(tree.key(node));
    if (site == sites.end() || !site->second->is_coordinate()) continue;
    Numbers numbers;
    PointReader(tree).read(node, site->second->coordinates, numbers);
    values[site->first] = std::move(numbers);
  }
  std::vector<double> draws = space.arrange(values, text.name);
  std::set<std::string> missing;
  for (size_t i = 0; i < draws.size(); ++i) {
    if (std::isnan(draws[i])) missing.insert(space.site(i).name);
  }
  if (!missing.empty()) {
    throw Error(fmt::format("{}: no value is given for {}", text.name, fmt::join(missing, ", ")));
  }
  return draws;
}

std::shared_ptr<const InitialValues> read_initial_values(const Text& text, const Description& description) {
  const JsonTree tree(text);
  const bool is_list = tree.roots().size() == 1 && tree[JsonTree::kFirstRoot].kind == Json::kArray;
  std::vector<DrawValues> points;
  for (const size_t node : is_list ? tree.children(JsonTree::kFirstRoot) : tree.roots()) {
    points.push_back(read_start(tree, node, description));
  }
  if (points.empty()) throw Error(text.name + ": the list of starts is empty");
  return std::make_shared<const InitialValues>(text.name, std::move(points));
}

}  // namespace ppc
