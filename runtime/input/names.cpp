#include "input/names.h"

#include <algorithm>
#include <numeric>

#include "input/encoding.h"
#include "input/text.h"

namespace ppc {
namespace {

constexpr uint32_t kNoBreakSpace = 0xA0;

// For Latin-1, Greek and Cyrillic, in all of which a small letter lies as far from its capital as in ASCII.
uint32_t lower_case(uint32_t code) {
  const bool is_capital = (code >= U'À' && code <= U'Þ' && code != U'×') || (code >= U'Α' && code <= U'Ϋ') ||
                          (code >= U'А' && code <= U'Я');
  return is_capital ? code + ('a' - 'A') : code;
}

uint32_t decode_two_bytes(char lead, char continuation) {
  constexpr uint32_t kLeadPayload = 0x1F;
  return (lead & kLeadPayload) << kBitsPerContinuation | (continuation & kContinuationPayload);
}

// Levenshtein's, a row at a time.
size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < b.size(); ++j) {
      const size_t best = std::min({row[j] + 1, row[j + 1] + 1, diagonal + (letter == b[j] ? 0 : 1)});
      diagonal = row[j + 1];
      row[j + 1] = best;
    }
  }
  return row.back();
}

}  // namespace

std::string loose_name(std::string_view name) {
  name = trim(name);
  std::string loose;
  for (size_t at = 0; at < name.size(); ++at) {
    uint32_t code = static_cast<unsigned char>(ascii_lower_case(name[at]));
    if (code >= kFirstNonAscii && character_length(name.substr(at)) != 2) {
      loose += name[at];
      continue;
    }
    if (code >= kFirstNonAscii) {
      code = lower_case(decode_two_bytes(name[at], name[at + 1]));
      ++at;
    }
    const bool separates = code == ' ' || code == '.' || code == '-' || code == '\n' || code == kNoBreakSpace;
    if (!separates) {
      append_utf8(loose, code);
    } else if (!loose.ends_with('_')) {
      loose += '_';
    }
  }
  return loose;
}

std::string nearest_name(std::string_view name, const std::vector<std::string>& candidates) {
  constexpr size_t kLongestCandidate = 200;
  constexpr size_t kShortestAbbreviation = 3;
  constexpr size_t kDistanceOfAbbreviation = 2;
  const std::string wanted = loose_name(name);
  std::string best;
  size_t least = wanted.size() / 3 + 2;  // Allows one edit, and one more for every three letters.
  for (const std::string& candidate : candidates) {
    if (candidate.size() > kLongestCandidate) continue;
    const std::string loose = loose_name(candidate);
    size_t distance = edit_distance(wanted, loose);
    const size_t shorter = std::min(loose.size(), wanted.size());
    const bool only_omits_letters = distance + shorter == std::max(loose.size(), wanted.size());
    if (only_omits_letters && shorter >= kShortestAbbreviation) {
      distance = std::min(distance, kDistanceOfAbbreviation);
    }
    if (distance < least && distance < wanted.size()) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace ppc
