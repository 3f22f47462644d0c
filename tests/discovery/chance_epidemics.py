"""Measles-like epidemics with chance, rate noise and dispersion at London's level. Nothing here uses Epiloom."""

import math

import numpy as np

WEEKS, YEAR, STEP = 520, 365.25, 0.2
NOISE, DISPERSION = 1.68, 74  # He, Ionides and King's (2010) estimates for London
PLAIN = """
R0 = 10; s0 = 0.1; i0 = 1e-4; latent = 8; infectious = 5; mu = {mu}; N = {N};
born = [mu * N];  infect = [R0 / infectious * S * I / N];  onset = [E / latent];  recover = [I / infectious];
dS = [mu * S]; dR = [mu * R];
S = born >> + infect << + dS <<;  E = infect >> + onset <<;  I = onset >> + recover <<;  R = recover >> + dR <<;
S[s0 * N] <*> E[i0 * N * latent / infectious] <*> I[i0 * N] <*> R[(1 - s0 - i0 - i0 * latent / infectious) * N]
"""
RANGES = {"R0": (3, 40), "s0": (0.02, 0.4), "i0": (1e-6, 1e-2), "latent": (4, 14), "infectious": (3, 10)}
OBSERVE = {"flow": "onset", "reporting": (0.1, 1)}


def epidemic(seed, move=None, size=0.0, weeks=WEEKS):
    """The plain model's text, and weekly counts from a fresh setting in which the infection did not die out."""
    draw = np.random.default_rng(seed)
    while True:
        people, mu = round(draw.uniform(3e6, 8e6)), draw.uniform(0.018, 0.035) / YEAR
        true = _weekly_onsets(draw, people, mu, move, size, weeks)
        if true[-8:].any():
            break
    reporting = np.full(weeks, draw.uniform(0.3, 0.7))
    if move == "reporting-change":
        reporting[round(draw.uniform(0.15, 0.8) * weeks) :] *= 1 - size
    cases = draw.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + reporting * true + 1e-12))
    dates = np.datetime64("2001-01-01") + np.arange(weeks).astype("timedelta64[W]")
    return PLAIN.format(mu=mu, N=people), {"date": dates, "cases": cases}


def _weekly_onsets(draw, people, mu, move, size, weeks):
    """`size` is the swing of the season, the fall in transmission, the coverage, the share of births that wait for
    the school year, the share of infections that come from outside, or the yearly rate of waning."""
    r0, latent, infectious = draw.uniform(10, 20), draw.uniform(6, 11), draw.uniform(4, 7)
    peak, begins = draw.uniform(0, YEAR), draw.uniform(0.15, 0.7) * 7 * weeks
    own = {move: size}.get
    s, i = round(draw.uniform(0.95, 1.08) * people / r0), round(draw.uniform(0.5, 1.5) * mu * infectious * people)
    e = round(i * latent / infectious)
    r, onsets = people - s - e - i, np.zeros(weeks)
    for step in range(round(7 * weeks / STEP)):
        day = (step + 0.5) * STEP
        contact = 1 + own("seasonality", 0) * math.cos(2 * math.pi * (day - peak) / YEAR)
        contact *= 1 - own("change-point", 0) * (day > begins)
        force = r0 / infectious * contact * i / people * draw.gamma(STEP / NOISE**2, NOISE**2)
        infected = draw.binomial(s, -math.expm1(-force - own("importation", 0) * mu * r0 * STEP))
        ill, recovered = draw.binomial(e, STEP / latent), draw.binomial(i, STEP / infectious)
        days_of_births = STEP * (1 - own("cohort-entry", 0)) + YEAR * own("cohort-entry", 0) * (
            (day - 251) % YEAR < STEP
        )
        born = draw.poisson(mu * people * days_of_births * (1 - own("vaccination", 0) * (day > begins)))
        waned = draw.poisson(r * own("waning", 0) * STEP / YEAR)
        s += born + waned - infected - draw.binomial(s - infected, mu * STEP)
        e, i, r = e + infected - ill, i + ill - recovered, r + recovered - waned - draw.poisson(r * mu * STEP)
        onsets[int(day // 7)] += ill
    return onsets
