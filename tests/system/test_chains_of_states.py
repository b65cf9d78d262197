"""Hidden Markov models in the ways that people write them, against the forward algorithm in logs."""
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from complex_step import Point, TwinCase, log_sum, normal
from support import PPC

STEP_COUNTS = (0, 1, 2, 203)
MODEL = """
model m(K: int, y: [real]) {{
  entered()
  mu ~ iid(Normal(0, 1), {states})
  odds ~ iid(iid(Normal(0, 1), {states}), {states})
  let moves = [exp(row) for row in odds]
  {body}
}}
"""


def normalised(logs: Any) -> Any:
    return logs - log_sum(logs)[..., None]


def only(state: int, states: int) -> Any:
    return np.where(np.arange(states) == state, 0, -np.inf)


def forward(first: Any, steps: list[Any]) -> Any:
    """Each step is a matrix of log weights, from state to state."""
    masses = first
    for step in steps:
        masses = log_sum(masses[:, None] + step, 0)
    return log_sum(masses)


@dataclass
class Values:
    y: Any
    mu: Any
    odds: Any

    @property
    def moves(self) -> Any:
        return normalised(self.odds)

    def from_first_state(self, step: Callable[[int, float], Any]) -> Any:
        return forward(only(0, len(self.mu)), [step(t, y) for t, y in enumerate(self.y)])


def plain(v: Values, sd: float = 1) -> Any:
    return v.from_first_state(lambda t, y: v.moves + normal(y, v.mu, sd))


def first_step_apart(v: Values) -> Any:
    return v.from_first_state(lambda t, y: (v.moves if t > 0 else normalised(v.mu) + 0 * v.odds) + normal(y, v.mu, 1))


def one_way(v: Values) -> Any:
    stay = -np.log(1 + np.exp(-v.odds[0, 0]))
    moves = np.array([[stay, stay - v.odds[0, 0]], [-np.inf, 0]])
    return forward(only(0, 2), [moves + normal(y, v.mu[:2], 0.02) for y in v.y])


def with_point_mass(v: Values) -> Any:
    """At a zero, the point mass of state 1 outweighs any density."""
    others = np.where(np.arange(len(v.mu)) == 0, -np.inf, 0)
    return v.from_first_state(lambda t, y: v.moves + (only(0, len(v.mu)) if y == 0 else normal(y, v.mu, 1) + others))


LOOP = "var s = {}\nfor t in 1..len(y) {{ {} }}".format
PLAIN = "s ~ Categorical(moves[s]); y[t] ~ Normal(mu[s], {})".format
CASES: dict[str, tuple[str, Callable[[Values], Any]]] = {
    "plain": (LOOP(1, PLAIN(1)), plain),
    "far beyond underflow": (LOOP(1, PLAIN(0.002)), lambda v: plain(v, 0.002)),
    "observed before the move": (LOOP(1, "y[t] ~ Normal(mu[s], 1); s ~ Categorical(moves[s])"),
                                 lambda v: v.from_first_state(lambda t, y: normal(y, v.mu, 1)[:, None] + v.moves)),
    "a first step of its own": (
        LOOP(0, "if t == 1 { s ~ Categorical(exp(mu)) } else { s ~ Categorical(moves[s]) }; y[t] ~ Normal(mu[s], 1)"),
        first_step_apart),
    "moves that change": (
        LOOP(1, "s ~ Categorical(exp(odds[s] * sin(t))); y[t] ~ Normal(mu[s], 1)"),
        lambda v: v.from_first_state(lambda t, y: normalised(v.odds * np.sin(t + 1)) + normal(y, v.mu, 1))),
    "an observation of both states": (
        LOOP(1, "let before = s; s ~ Categorical(moves[s]); y[t] ~ Normal(mu[s] - 0.5 * mu[before], 1)"),
        lambda v: v.from_first_state(lambda t, y: v.moves + normal(y, v.mu - 0.5 * v.mu[:, None], 1))),
    "a state that is never left": (
        LOOP("false", "if !s { s ~ BernoulliLogit(-odds[1, 1]) }; y[t] ~ Normal(if s { mu[2] } else { mu[1] }, 0.02)"),
        one_way),
    "a point mass": (
        LOOP(1, "s ~ Categorical(moves[s]); if s == 1 { y[t] ~ Dirac(0.0) } else { y[t] ~ Normal(mu[s], 1) }"),
        with_point_mass),
    "the last state is observed": (
        LOOP(1, PLAIN(1)) + "\nfactor(mu[s])",
        lambda v: forward(only(0, len(v.mu)), [v.moves + normal(y, v.mu, 1) for y in v.y] + [v.mu[:, None]])),
}


def series(steps: int) -> Any:
    """With some exact zeros."""
    return np.round(np.random.default_rng(steps).normal(size=steps), 1) + 0.0


def point(states: int) -> Point:
    rng = np.random.default_rng(states)
    return {"mu": rng.normal(size=states), "odds": rng.normal(size=(states, states))}


class ChainsOfStates(TwinCase):
    def check_case(self, name: str, spelling: str, state_counts: tuple[int, ...], *options: str) -> set[int]:
        """Gives the numbers of executions. A loop with no rounds may need the careful gradient, and is left out."""
        body, twin = CASES[name]
        self.build(MODEL.format(states=spelling, body=body), *options)
        executions = set()
        for states in state_counts:
            for steps in STEP_COUNTS:
                y = series(steps)
                with self.subTest(name, states=states, steps=steps):
                    count = self.check(lambda at: twin(Values(y, **at)), {"K": states, "y": y}, point(states))
                    executions |= {count} if steps > 0 else set()
        return executions

    def check_all(self, spelling: str, state_counts: tuple[int, ...]) -> None:
        plain_executions = self.executions_of_plain_model()
        for name in CASES:
            with self.subTest(name):
                executions = self.check_case(name, spelling, state_counts)
                if name != "a point mass":  # There, several executions go into finding one of positive weight.
                    self.assertEqual(executions, {plain_executions})
                self.assertIn("ppc_forward_chain", self.call(PPC, "m.ppl", "--emit", "ir", "-o", "/dev/stdout").stdout)

    def test_with_a_stated_number_of_states(self) -> None:
        self.check_all("3", (3,))

    def test_with_a_number_from_the_data(self) -> None:
        self.check_all("K", (2, 5))

    def test_through_cpp(self) -> None:
        self.check_case("a first step of its own", "K", (4,), "--backend", "cpp")

    def test_rows_of_moves_that_reach_further_with_each_step(self) -> None:
        def twin(v: Values) -> Any:
            reach = np.where(np.arange(5) <= np.arange(5)[:, None] + 1, 0, -np.inf)
            return v.from_first_state(lambda t, y: normalised(v.odds + reach) + normal(y, v.mu, 1))

        ragged = "let short = [[moves[i, j] for j in 1..min([i + 1, K])] for i in 1..K]\n"
        self.build(MODEL.format(states="K", body=ragged + LOOP(1, PLAIN(1).replace("moves", "short"))))
        y = series(30)
        self.check(lambda at: twin(Values(y, **at)), {"K": 5, "y": y}, point(5))

    def test_an_index_that_a_reachable_state_breaks_is_named(self) -> None:
        self.build(MODEL.format(states="K", body=LOOP(1, PLAIN(1).replace("mu[s]", "mu[s + 1]"))))
        self.call("./m", "--set", "K=3", "--set", "y=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]", "--method", "nuts", status=1,
                  says="index 4 is out of")
