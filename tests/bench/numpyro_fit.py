"""Fits one model with NumPyro on one core. It runs in NumPyro's own environment: MODEL DATA DRAWS_PREFIX.

The whole chain is one compiled loop, so no time goes to Python. It prints its figures as JSON.
"""
import json
import os
import sys
import time
from typing import Any

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax  # type: ignore  # noqa: E402
import numpy  # noqa: E402
import numpyro  # type: ignore  # noqa: E402
from numpyro import distributions, sample  # noqa: E402

CHAINS, WARMUP, DRAWS = 4, 1000, 1000
Data = dict[str, Any]


def normal(name: str, sd: float, *shape: int) -> Any:
    return sample(name, distributions.Normal(0, sd).expand(shape))


def flat(name: str, *shape: int) -> Any:
    return sample(name, distributions.ImproperUniform(distributions.constraints.real, (), shape))


def wells(data: Data) -> None:
    alpha, beta = flat("alpha"), flat("beta", 2)
    logits = alpha + beta[0] * (data["dist"] / 100) + beta[1] * data["arsenic"]
    sample("y", distributions.BernoulliLogits(logits), obs=data["switched"])


def radon(data: Data) -> None:
    def effects(name: str) -> Any:
        spread = sample(f"sigma_{name}", distributions.HalfNormal(1))
        return (normal(f"mu_{name}", 10) + spread * normal(name, 1, int(data["J"])))[data["county_idx"] - 1]

    expected = effects("alpha") + effects("beta") * data["floor_measure"]
    sample("y", distributions.Normal(expected, sample("sigma_y", distributions.HalfNormal(1))), obs=data["log_radon"])


def linear_predictor(data: Data, intercept_sd: float, slope_sd: float) -> Any:
    return normal("alpha", intercept_sd) + data["x"] @ normal("beta", slope_sd, int(data["K"]))


def wide_logistic(data: Data) -> None:
    sample("y", distributions.BernoulliLogits(linear_predictor(data, 2, 1)), obs=data["y"])


def negative_binomial(data: Data) -> None:
    phi = sample("phi", distributions.Exponential(0.2))
    sample("y", distributions.NegativeBinomial2(jax.numpy.exp(linear_predictor(data, 5, 2)), phi), obs=data["y"])


def probit(data: Data) -> None:
    numpyro.factor("y", jax.scipy.special.log_ndtr((2 * data["y"] - 1) * linear_predictor(data, 2, 1)).sum())


def robust(data: Data) -> None:
    nu, sigma = sample("nu", distributions.Gamma(2, 0.1)), sample("sigma", distributions.HalfNormal(2))
    sample("y", distributions.StudentT(nu, linear_predictor(data, 2, 1), sigma), obs=data["y"])


MODELS = {model.__name__: model for model in (wells, radon, wide_logistic, negative_binomial, probit, robust)}


def write_draws(path: str, draws: Data) -> None:
    """In Stan's CSV."""
    names = ["lp__"]
    for name, values in draws.items():
        names += [name] if values.ndim == 1 else [f"{name}.{k + 1}" for k in range(values.shape[1])]
    table = numpy.column_stack([numpy.zeros(DRAWS), *draws.values()])
    numpy.savetxt(path, table, delimiter=",", header=",".join(names), comments="")


def main(name: str, data_path: str, prefix: str) -> None:
    numpyro.enable_x64()
    with open(data_path) as file:
        data = {key: numpy.array(value) for key, value in json.load(file).items()}
    kernel = numpyro.infer.NUTS(lambda: MODELS[name](data))

    def transition(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps)

    began = time.perf_counter()
    starts = [kernel.init(jax.random.PRNGKey(0), WARMUP)]
    run_chain = jax.jit(lambda state: jax.lax.scan(transition, state, length=WARMUP + DRAWS)[1])
    compiled = run_chain.lower(starts[0]).compile()
    figures = {"compile": time.perf_counter() - began, "seconds": 0.0, "gradients": 0}
    starts += [kernel.init(jax.random.PRNGKey(chain), WARMUP) for chain in range(1, CHAINS)]
    for chain, start in enumerate(starts, 1):
        began = time.perf_counter()
        points, steps = jax.block_until_ready(compiled(start))
        figures["seconds"] += time.perf_counter() - began
        figures["gradients"] += int(steps.sum())
        draws = jax.vmap(kernel.postprocess_fn((), {}))(points)
        write_draws(f"{prefix}_{chain}.csv", {key: numpy.array(value[WARMUP:]) for key, value in draws.items()})
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
