import math

import numpy as np
import pytest
from scipy import stats

from machine_code import mapped, run
from mlrr_core._sampling.random_streams import Purpose, stream
from mlrr_plugins._engine.compiled import normals
from mlrr_plugins._engine.compiled.layout import LANES, seeded
from support import SIGMAS

P_VALUE = 2 * stats.norm.sf(SIGMAS)


def outputs(words, count):
    body = """
    state = bits_of(source[0]), bits_of(source[1]), bits_of(source[2]), bits_of(source[3])
    for i in range(int(t)):
        word, state = normals.advance(state)
        target[i] = float_of(word)
    """
    return run(body, np.empty(count, np.uint64), words, t=count)


def pair(first, second):
    body = "target[0], target[1] = normals.normal_pair(bits_of(source[0]), bits_of(source[1]), 1.0)"
    return run(body, np.empty(2), np.array([first, second], np.uint64))


def draw(rows, chunk=0, seed=0):
    words = seeded(stream(seed, Purpose.RUN, 0, 0, chunk))
    body = "normals.fill(array_at(bits_of(source[0]), (0,), 'i64'), target, int(t), 1.0)"
    return run(body, np.empty((rows, LANES)), np.array([words.ctypes.data]), t=rows)


def test_known_answers_of_xoshiro256_plus_plus():
    """The outputs of Blackman and Vigna's reference code from the state 1, 2, 3, 4."""
    found = outputs(np.array([1, 2, 3, 4], np.uint64), 1_000_000)
    assert found[:6].tolist() == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
    ]
    assert found[-1] == 6247625096812398776


def test_each_pair_of_lanes_follows_its_own_generator():
    words = seeded(stream(0, Purpose.RUN, 0, 0, 0)).reshape(4, -1)
    found = draw(3)
    for lane in (0, 77, normals.GENERATORS - 1):
        expected = [pair(*two) for two in outputs(words[:, lane].copy(), 6).reshape(3, 2)]
        np.testing.assert_allclose(found[:, lane :: normals.GENERATORS], expected, rtol=1e-14)


def test_the_distribution():
    z = draw(8000)
    assert stats.kstest(z.ravel(), "norm").pvalue > P_VALUE
    angles = np.arctan2(z[:, : LANES // 2], z[:, LANES // 2 :])
    assert stats.chisquare(np.histogram(angles, 64, (-np.pi, np.pi))[0]).pvalue > P_VALUE


def test_both_tails_out_to_five_and_a_half_deviations():
    edges = np.array([-np.inf, -5.5, -5, -4.5, -4, -3.5, 3.5, 4, 4.5, 5, 5.5, np.inf])
    counts, total = np.zeros(len(edges) - 1), 0
    for chunk in range(200):
        z = draw(8000, chunk)
        counts += np.histogram(z[np.abs(z) > 3.5], edges)[0]
        total += z.size
    counts[5] = total - counts.sum()
    assert stats.chisquare(counts, total * np.diff(stats.norm.cdf(edges))).pvalue > P_VALUE


def test_the_extreme_words_give_finite_normals():
    low, high = np.uint64(0), np.uint64(2**64 - 1)
    assert math.hypot(*pair(low, low)) == pytest.approx(math.sqrt(2 * 53 * math.log(2)))
    assert 0 < math.hypot(*pair(high, high)) < 1e-7


@pytest.mark.parametrize("transform", [lambda z: z, np.abs], ids=["values", "sizes"])
def test_lanes_steps_chunks_and_seeds_are_independent(transform):
    rows = 20_000
    first = draw(rows + 1)
    series = np.hstack([first[1:], first[:-1], draw(rows, chunk=1), draw(rows, seed=1)])
    matrix = np.corrcoef(transform(series), rowvar=False)
    scores = matrix[np.triu_indices_from(matrix, k=1)] * math.sqrt(rows)
    assert np.abs(scores).max() < stats.norm.isf(P_VALUE / 2 / len(scores))
    # The lagged copy repeats an eighth of the pairs, which raises the variance by as much.
    assert abs(np.mean(scores**2) - 1) < SIGMAS * math.sqrt(2 * 1.125 / len(scores))


def elementary_functions(x):
    names = "exp(x)", "log(x)", "sin_cos(x)[0]", "sin_cos(x)[1]"
    return [mapped(f"elementary.{name}", x) for name in names]


def test_elementary_functions_are_within_a_few_ulps():
    rng = np.random.default_rng(0)
    wide, narrow = rng.uniform(-745, 709.7, 200_000), rng.uniform(-np.pi / 4, np.pi / 4, 200_000)
    for row, function, points in [
        (0, np.exp, wide),
        (0, np.exp, narrow),
        (1, np.log, np.exp(wide)),
        (1, np.log, 1 + narrow),
        (1, np.log, 1 + 1e-9 * narrow),
        (2, np.sin, narrow),
        (3, np.cos, narrow),
    ]:
        np.testing.assert_array_max_ulp(elementary_functions(points)[row], function(points), 4)


def test_exp_and_log_at_the_edges():
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1e308, -1e308, 709.79, -746, 5e-324, 1, -1])
    found = elementary_functions(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[:2], [np.exp(x), np.log(x)], rtol=1e-15)
