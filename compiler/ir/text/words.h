// The words that the IR's text has for enums and flags, in the order of their declarations.
#pragma once

#include <array>
#include <string_view>

#include "ir/ir.h"

namespace ppc::ir::words {

template <size_t kCount>
using List = std::array<std::string_view, kCount>;

constexpr List<11> kContextFields = {"infinitesimal", "gradient",     "likelihood_power", "jacobian_power",
                                     "target_power",  "margin_power", "target_index",     "target_sign",
                                     "target_hit",    "log_target",   "target_margin"};
constexpr List<2> kCallKinds = {"plain", "tail"};
constexpr List<3> kObserved = {"other", "point", "interval"};
constexpr List<4> kTerms = {"prior", "jacobian", "target", "margin"};
constexpr List<2> kMemories = {"adjoint", "tape"};
constexpr List<4> kFaultKinds = {"fatal", "assertion", "invalid", "fatal_on_data"};
constexpr List<3> kRoles = {"ordinary", "nuisance", "nondet"};

template <class T>
struct Flag {
  std::string_view word;
  bool T::* member;
};

constexpr auto kSiteFlags = std::to_array<Flag<Site>>({{"finite", &Site::finite},
                                                       {"improper", &Site::improper},
                                                       {"black_box", &Site::black_box},
                                                       {"serial", &Site::serial},
                                                       {"dependent", &Site::dependent},
                                                       {"conditional", &Site::conditional},
                                                       {"local", &Site::local},
                                                       {"centred", &Site::centred},
                                                       {"predicted", &Site::predicted}});

constexpr auto kExternFlags = std::to_array<Flag<Extern>>({{"takes_context", &Extern::takes_context},
                                                           {"has_effect", &Extern::has_effect},
                                                           {"is_random", &Extern::is_random},
                                                           {"is_users", &Extern::is_users},
                                                           {"touches_memory", &Extern::touches_memory}});

// Whether a byte may stand in the name of a value, a function or a family.
constexpr bool is_name_byte(char c) {
  const bool is_letter =
      (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || static_cast<unsigned char>(c) >= 0x80;
  return is_letter || (c >= '0' && c <= '9') || c == '_' || c == '.';
}

}  // namespace ppc::ir::words
