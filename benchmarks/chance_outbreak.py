"""One simulated wave of 24 weekly counts, like a cholera outbreak. The simulator shares no code with Epiloom."""

import numpy as np

WEEKS, STEP, TOOK_OFF = 24, 0.05, 0.2
TRUTH = {"R0": 2, "N": 55_000, "I0": 100, "latent": 5, "infectious": 5, "noise_infect": 1, "dispersion": 40}
RANGES = {"R0": (0.5, 30), "N": (2e4, 1e7), "I0": (0.5, 5000)}
PERIODS = {"latent": (0.3, 30), "infectious": (0.3, 30)}
MODEL = """
R0 = 3; N = 1e5; I0 = 5; latent = 5; infectious = 5;
infect = [R0 / infectious * S * I / N]; onset = [E / latent]; recover = [I / infectious];
S = infect <<; E = infect >> + onset <<; I = onset >> + recover <<;
S[N - I0] <*> E[0] <*> I[I0]
"""


def weekly_cases(runs: int, seed: int) -> np.ndarray:
    """(run, week), of the outbreaks that take off."""
    draw, variance, per_week = np.random.default_rng(seed), TRUTH["noise_infect"] ** 2, round(7 / STEP)
    susceptible, exposed, infectious = (np.full(2 * runs, n) for n in (TRUTH["N"] - TRUTH["I0"], 0, TRUTH["I0"]))
    true = np.zeros((2 * runs, WEEKS))
    for step in range(WEEKS * per_week):
        force = TRUTH["R0"] / TRUTH["infectious"] * infectious / TRUTH["N"]
        infected = draw.binomial(susceptible, -np.expm1(-force * draw.gamma(STEP / variance, variance, 2 * runs)))
        ill = draw.binomial(exposed, STEP / TRUTH["latent"])
        susceptible, exposed = susceptible - infected, exposed + infected - ill
        infectious = infectious + ill - draw.binomial(infectious, STEP / TRUTH["infectious"])
        true[:, step // per_week] += ill
    true, size = true[true.sum(axis=1) > TOOK_OFF * TRUTH["N"]][:runs], TRUTH["dispersion"]
    return draw.negative_binomial(size, size / (size + true + 1e-12))
