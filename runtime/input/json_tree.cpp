#include "input/json_tree.h"

#include <fmt/core.h>
#include <rapidjson/error/en.h>
#include <rapidjson/reader.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <unordered_map>

#include "input/cell.h"
#include "model/error.h"

namespace ppc {
namespace {

// RapidJSON works on a copy of its own string stream, which would hide the position from the handler.
struct TrackedStream : rapidjson::StringStream {
  using rapidjson::StringStream::StringStream;
};

bool is_word_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '.' || letter == '-' ||
         letter == '+';
}

}  // namespace

// The method names are RapidJSON's.
class JsonTree::Builder : public rapidjson::BaseReaderHandler<rapidjson::UTF8<>, Builder> {
 public:
  Builder(JsonTree& tree, const TrackedStream& stream) : tree_(tree), stream_(stream) {}

  bool Null() {
    add(Kind::kNull);
    return true;
  }
  bool Bool(bool truth) {
    add(Kind::kBool).integer = truth ? 1 : 0;
    return true;
  }
  // RapidJSON's own conversion is not correctly rounded, so the number is read again from the text.
  bool RawNumber(const char* /*text*/, rapidjson::SizeType /*length*/, bool /*copy*/) {
    const std::string_view all = tree_.text_->contents;
    size_t start = stream_.Tell();
    while (start > 0 && is_word_letter(all[start - 1])) --start;
    const std::string_view word = all.substr(start, stream_.Tell() - start);
    Node& node = add(Kind::kInt);
    const auto [end, error] = std::from_chars(word.begin(), word.end(), node.integer);
    if (error == std::errc() && end == word.end()) return true;
    const std::optional<double> real = parse_plain_real(word);
    if (!real) throw Error(tree_.text_->where(start) + ": " + quoted_excerpt(word) + " does not fit a real");
    node.kind = Kind::kReal;
    node.real = *real;
    return true;
  }
  bool String(const char* text, rapidjson::SizeType length, bool /*copy*/) {
    const auto [entry, is_new] = indices_.try_emplace(std::string(text, length), tree_.strings_.size());
    if (is_new) tree_.strings_.push_back(entry->first);
    add(Kind::kString).string = entry->second;
    return true;
  }
  bool StartObject() { return open(Kind::kObject); }
  bool StartArray() { return open(Kind::kArray); }
  bool EndObject(rapidjson::SizeType /*count*/) { return close(); }
  bool EndArray(rapidjson::SizeType /*count*/) { return close(); }

 private:
  Node& add(Kind kind) {
    const std::string& all = tree_.text_->contents;
    const size_t start = std::min(all.find_first_not_of(" \t\n,:", previous_end_), all.size());
    previous_end_ = stream_.Tell();
    Node& node = tree_.nodes_.emplace_back();
    node.kind = kind;
    node.offset = start;
    return node;
  }
  bool open(Kind kind) {
    open_.push_back(tree_.nodes_.size());
    add(kind);
    if (open_.size() > kMostDepth) {
      throw Error(fmt::format("{}: nested more than {} deep", tree_.where(open_.back()), kMostDepth));
    }
    return true;
  }
  bool close() {
    tree_.nodes_[open_.back()].end = tree_.nodes_.size();
    open_.pop_back();
    previous_end_ = stream_.Tell();
    return true;
  }

  JsonTree& tree_;
  const TrackedStream& stream_;
  std::vector<size_t> open_;
  std::unordered_map<std::string, size_t> indices_;
  size_t previous_end_ = 0;
};

JsonTree::JsonTree(const Text& text) : text_(&text) {
  constexpr unsigned kFlags = rapidjson::kParseStopWhenDoneFlag | rapidjson::kParseNumbersAsStringsFlag |
                              rapidjson::kParseNanAndInfFlag | rapidjson::kParseCommentsFlag |
                              rapidjson::kParseTrailingCommasFlag;
  TrackedStream stream(text.contents.c_str());
  Builder builder(*this, stream);
  rapidjson::Reader reader;
  while (true) {
    const size_t root = nodes_.size();
    const rapidjson::ParseResult result = reader.Parse<kFlags>(stream, builder);
    if (result.Code() == rapidjson::kParseErrorDocumentEmpty && !roots_.empty()) return;
    if (result.IsError()) {
      const std::string_view rest = std::string_view(text.contents).substr(result.Offset());
      throw Error(fmt::format("{}: not valid JSON at {}: {}", text.where(result.Offset()),
                              rest.empty() ? "the end" : quoted_excerpt(rest.substr(0, rest.find('\n'))),
                              rapidjson::GetParseError_En(result.Code())));
    }
    roots_.push_back(root);
  }
}

std::vector<size_t> JsonTree::children(size_t node) const {
  const size_t key_nodes = nodes_[node].kind == Kind::kObject ? 1 : 0;
  std::vector<size_t> found;
  for (size_t child = node + 1; child < nodes_[node].end;) {
    child += key_nodes;
    found.push_back(child);
    child = nodes_[child].kind >= Kind::kArray ? nodes_[child].end : child + 1;
  }
  return found;
}

std::vector<std::string> JsonTree::keys(size_t node) const {
  std::vector<std::string> names;
  for (const size_t child : children(node)) names.push_back(key(child));
  return names;
}

std::string JsonTree::describe(size_t node) const {
  switch (nodes_[node].kind) {
    case Kind::kNull:
      return "null";
    case Kind::kBool:
      return nodes_[node].integer != 0 ? "true" : "false";
    case Kind::kInt:
      return std::to_string(nodes_[node].integer);
    case Kind::kReal:
      return fmt::format("{}", nodes_[node].real);
    case Kind::kString:
      return "the string " + quoted_excerpt(string(node));
    case Kind::kArray:
      return fmt::format("an array of {}", children(node).size());
    default:
      return "an object";
  }
}

}  // namespace ppc
