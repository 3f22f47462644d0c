"""A default fit does without scipy.stats, which is slow to load. What stands in for it gives the same numbers."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal, stats

from epiloom import priors
from epiloom.fitting.observation import NOISES
from epiloom.fitting.observation.base import ObservationModel
from epiloom.random import latin_hypercube
from epiloom.study.starter.shape import _waves

FIRST_REPORT = """
import sys
from epiloom.cli import main
assert main(["new", "study", "--data", "cases.csv"]) == 0
print(*sys.modules, file=open("after_new", "w"))
assert main(["run", "study/study.toml"]) == 0
print(*sys.modules, file=open("after_run", "w"))
"""


def test_a_first_report_loads_no_library_that_it_does_not_need(tmp_path):
    counts = [2, 3, 7, 12, 25, 41, 66, 80, 71, 55, 33, 21, 9, 6, 2]
    rows = [f"{np.datetime64('2024-01-01') + np.timedelta64(week, 'W')},{count}" for week, count in enumerate(counts)]
    (tmp_path / "cases.csv").write_text("\n".join(["date,cases", *rows]))
    subprocess.run([sys.executable, "-c", FIRST_REPORT], cwd=tmp_path, check=True, capture_output=True)
    after_new, after_run = (set((tmp_path / name).read_text().split()) for name in ("after_new", "after_run"))
    assert "numba" in after_run - after_new
    assert not after_run & {"scipy.stats", "scipy.optimize", "scipy.signal", "sklearn"}


@pytest.mark.parametrize(
    ("ours", "law"),
    [
        (priors.normal(3, 2, -np.inf, np.inf), stats.norm(3, 2)),
        (priors.log_normal(1, 0.7, -np.inf, np.inf), stats.lognorm(0.7, scale=np.e)),
        (priors.beta(2, 5, -np.inf, np.inf), stats.beta(2, 5)),
        (priors.gamma(0.5, 4, -np.inf, np.inf), stats.gamma(0.5, scale=0.25)),
    ],
)
def test_a_prior_is_cut_at_its_far_quantiles(ours, law):
    assert [law.cdf(ours.low), law.sf(ours.high)] == pytest.approx([1e-7, 1e-7], rel=1e-6)


def test_negative_binomial_residuals_and_draws():
    noise, draw = NOISES["negative-binomial"], np.random.default_rng(1)
    mean, dispersion = 10 ** draw.uniform(-3, 6, 3000), 10 ** draw.uniform(-1, 6, 3000)
    count = np.append(draw.poisson(mean * draw.lognormal(0, 0.3, 3000))[1:], np.nan)
    expected = ObservationModel.normal_scores(noise, count, mean, dispersion, None)
    np.testing.assert_allclose(noise.normal_scores(count, mean, dispersion, None), expected, atol=1e-6)
    ours, theirs = (
        kind.draw(noise, mean, dispersion, None, np.random.default_rng(2)) for kind in (type(noise), ObservationModel)
    )
    np.testing.assert_array_equal(ours, theirs)


def test_a_latin_hypercube_has_one_point_in_each_slice():
    points = latin_hypercube(500, 4, np.random.default_rng(1))
    assert (np.sort(np.floor(points * 500), axis=0) == np.arange(500)[:, None]).all()
    assert np.abs(np.corrcoef(points.T) - np.eye(4)).max() < 0.15


def test_waves_are_the_prominent_peaks():
    draw, found = np.random.default_rng(1), set()
    for _ in range(100):
        sums = 100 * np.exp(draw.normal(0, 0.4, 60).cumsum())
        padded = np.pad(sums, 1)
        peaks, shape = signal.find_peaks(padded, prominence=0)
        heights, dips = padded[peaks], np.maximum(padded[peaks] - shape["prominences"], 0)
        clear = (dips < heights / 2) & (np.sqrt(heights) - np.sqrt(dips) > 2.5) & (heights > 0.05 * sums.max())
        found.add(_waves(sums))
        assert _waves(sums) == max(1, clear.sum())
    assert len(found) > 3
