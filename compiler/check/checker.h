// What the parts of the checker share. Each member keeps its own state to itself. The state of a single call
// is a Frame, and the rest of the checker is functions without state.
#pragma once

#include "check/derived/derivations.h"
#include "check/distributions.h"
#include "check/globals.h"
#include "check/slips.h"
#include "check/type_recorder.h"
#include "emit/calls.h"
#include "emit/draws.h"
#include "emit/memory.h"
#include "resolve/names.h"

namespace ppc::check {

struct Checker {
  Names& names;
  ast::Arena& arena;
  Reporter& reporter;
  emit::Emitter& emitter;
  TypeRecorder type_recorder;

  emit::Draws draws{emitter};
  emit::Calls calls{emitter, draws.count};
  emit::Memory memory{emitter};

  Globals globals{*this};
  Distributions distributions{*this};
  Derivations derivations{*this};
  SlipFinder slips{reporter};
};

}  // namespace ppc::check
