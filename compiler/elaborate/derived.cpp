#include "elaborate/elaborator.h"
namespace ppc {
const Derivation& Elaborator::derivation(const Type* object) { return findings_.derivations[object]; }
Typed Elaborator::transform(const Arguments&) { fail("no transform"); }
Typed Elaborator::call_derived(const Typed&, const Typed&) { fail("no transform"); }
}
