// The parser must accept exactly the sentences of grammar/ppl.ebnf.
#include <doctest/doctest.h>

#include <fstream>
#include <map>
#include <random>
#include <regex>
#include <set>
#include <sstream>
#include <utility>

#include "syntax/lexer.h"
#include "syntax/parser.h"

namespace {

using Words = std::vector<std::string>;

struct Rule {
  enum class Kind : uint8_t { Word, Choice, Sequence, Optional, Repeated } kind;
  std::string word = {};
  std::vector<Rule> parts = {};
};

class Grammar {
 public:
  Grammar() {
    std::stringstream file;
    file << std::ifstream(PPC_SOURCE_DIR "/grammar/ppl.ebnf").rdbuf();
    const std::string text = file.str().substr(file.str().rfind("*)") + 2);
    const std::regex token(R"("[^"]+"|\w+|\S)");
    for (std::sregex_iterator at(text.begin(), text.end(), token); at != std::sregex_iterator(); ++at)
      source_.push_back(at->str());
    while (next_ < source_.size()) {
      const std::string name = source_[next_];
      next_ += 2;
      rules_.emplace(name, choice());
    }
  }

  // Deep down, it takes the shortest way out.
  void generate(const std::string& word, std::mt19937& random, int depth, Words& out) const {
    static const std::map<std::string, std::string> samples = {
        {"NAME", "x"}, {"INT", "1"}, {"REAL", "2.5"}, {"STRING", "\"s\""}};
    if (rules_.contains(word)) return generate(rules_.at(word), random, depth + 1, out);
    out.push_back(word[0] == '"' ? word.substr(1, word.size() - 2) : samples.at(word));
  }

  bool accepts(const Words& sentence) {
    sentence_ = &sentence;
    known_.clear();
    return ends({Rule::Kind::Word, "file"}, 0).contains(sentence.size());
  }

 private:
  // Reads through the closing bracket or ";".
  Rule choice() {
    using enum Rule::Kind;
    Rule rule{Choice, "", {{Sequence}}};
    while (true) {
      const std::string word = source_.at(next_++);
      if (word == ";" || word == ")" || word == "]" || word == "}") return rule;
      if (word == "|") {
        rule.parts.push_back({Sequence});
      } else if (word == "(" || word == "[" || word == "{") {
        rule.parts.back().parts.push_back(
            {word == "(" ? Sequence : (word == "[" ? Optional : Repeated), "", {choice()}});
      } else {
        rule.parts.back().parts.push_back({Word, word});
      }
    }
  }

  void generate(const Rule& rule, std::mt19937& random, int depth, Words& out) const {
    const bool is_full = depth > 30 || out.size() > 40;
    const auto goes_on = [&] { return !is_full && out.size() <= 40 && random() % (depth < 6 ? 2 : 9) == 0; };
    switch (rule.kind) {
      case Rule::Kind::Word:
        return generate(rule.word, random, depth, out);
      case Rule::Kind::Choice:
        return generate(rule.parts[random() % rule.parts.size()], random, depth, out);
      case Rule::Kind::Sequence:
        for (const Rule& part : rule.parts) generate(part, random, depth, out);
        return;
      default:
        for (bool again = true; again && goes_on(); again = rule.kind == Rule::Kind::Repeated)
          generate(rule.parts[0], random, depth, out);
    }
  }

  static bool matches(const std::string& terminal, const std::string& word) {
    if (terminal == "NAME")
      return std::isalpha(static_cast<unsigned char>(word[0])) != 0 && !ppc::is_reserved(word);
    return terminal == '"' + word + '"' || (terminal == "INT" && word == "1") ||
           (terminal == "REAL" && word == "2.5") || (terminal == "STRING" && word[0] == '"');
  }

  // Every position at which the rule can end.
  std::set<size_t> ends(const Rule& rule, size_t from) {
    std::set<size_t> found;
    if (rule.kind == Rule::Kind::Word && rules_.contains(rule.word)) {
      const auto key = std::pair(rule.word, from);
      if (!known_.contains(key)) known_[key] = ends(rules_.at(rule.word), from);
      return known_[key];
    }
    if (rule.kind == Rule::Kind::Word) {
      if (from < sentence_->size() && matches(rule.word, (*sentence_)[from])) found.insert(from + 1);
    } else if (rule.kind == Rule::Kind::Choice) {
      for (const Rule& part : rule.parts) found.merge(ends(part, from));
    } else if (rule.kind == Rule::Kind::Sequence) {
      found = {from};
      for (const Rule& part : rule.parts) {
        for (const size_t start : std::exchange(found, {})) found.merge(ends(part, start));
      }
    } else {
      found = {from};
      for (const size_t start : found) {
        if (start == from || rule.kind == Rule::Kind::Repeated) found.merge(ends(rule.parts[0], start));
      }
    }
    return found;
  }

  Words source_;
  size_t next_ = 0;
  std::map<std::string, Rule> rules_;
  const Words* sentence_ = nullptr;
  std::map<std::pair<std::string, size_t>, std::set<size_t>> known_;
};

std::string joined(const Words& words) {
  std::string text;
  for (const std::string& word : words) text += word + " ";
  return text;
}

bool parses(const std::string& text) {
  ppc::ast::Arena arena;
  ppc::Diagnostics diagnostics;
  ppc::parse(arena.files.emplace_back("test.ppl", text, false), arena, diagnostics);
  return !diagnostics.has_errors();
}

}  // namespace

TEST_CASE("the parser and the grammar agree on sentences, and on slips of one word") {
  Grammar grammar;
  std::mt19937 random(1);
  Words seen = {";"};
  int rejected = 0;
  for (int round = 0; round < 4000; ++round) {
    Words sentence;
    grammar.generate("declaration", random, 0, sentence);
    REQUIRE_MESSAGE(parses(joined(sentence)), joined(sentence));
    seen.push_back(sentence[random() % sentence.size()]);
    const auto place = sentence.begin() + static_cast<ptrdiff_t>(random() % sentence.size());
    if (round % 3 == 0) sentence.erase(place);
    if (round % 3 == 1) sentence.insert(place, seen[random() % seen.size()]);
    if (round % 3 == 2) *place = seen[random() % seen.size()];
    const bool is_sentence = grammar.accepts(sentence);
    rejected += is_sentence ? 0 : 1;
    REQUIRE_MESSAGE(parses(joined(sentence)) == is_sentence, joined(sentence));
  }
  CHECK(rejected > 1000);
}

TEST_CASE("a line end ends a statement only where it is complete") {
  CHECK(parses("let a = 1 +\n 2\nlet b = (1\n + 2)"));
  CHECK(parses("fn f(c) { if c { 1 }\n else { 2 } }"));
  CHECK(parses("let f = [fn() { let a = 1\n a },\n]"));
  CHECK_FALSE(parses("let a = 1\n + 2"));
  CHECK_FALSE(parses("let a = 1 let b = 2"));
}
