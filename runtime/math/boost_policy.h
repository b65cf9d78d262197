#pragma once

#include <boost/math/policies/policy.hpp>

namespace ppc {

namespace policies = boost::math::policies;

// Nothing may throw through a compiled model. A series that did not converge still gives a number, so it
// sets errno to EDOM; the other errors show in the result. Promotion to long double would cost several
// times as much.
constexpr policies::policy<
    policies::promote_double<false>, policies::evaluation_error<policies::errno_on_error>,
    policies::domain_error<policies::errno_on_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>, policies::rounding_error<policies::ignore_error>>
    kBoostPolicy;

}  // namespace ppc
