"""A quick numerical test that a scheme solves its model's equation.

As h falls, a step's mean over h must tend to the drift, and its variance over h to that of the
diffusion. A gap that stays the same as h falls is another equation.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._parts.arguments import overrides_with
from mlrr_plugins._parts.dynamics import Scheme
from mlrr_plugins._parts.path_parts import PathParts
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.values import Floats

_STEPS = 2.0 ** -np.arange(12, 43, 6)  # of the maturity
_ALWAYS = 3  # of those are tried; the others can only clear a stiff equation
_SAME = 0.05  # the change in a gap, as h falls 64 times, up to which it is the same gap
_ROUNDING = 64 * np.finfo(float).eps
_NEGLIGIBLE = 1e-7  # of the coefficients: about the error of a finite difference
_DRAWS = 2**13  # pairs of opposite noises, which tell a gap of a tenth of the variance
_SIGMAS = 6
_BENT = 0.01  # what the next power of h may add to a figure under a stretched noise
_MOST_PAIRS = 12  # components whose covariances are tested; of more, the neighbours' alone are


def scheme_faults(parts: PathParts) -> tuple[str, ...]:
    """Return why the scheme does not solve the equation, if it is seen not to."""
    scheme, model = parts.scheme, parts.model
    if overrides_with(scheme, Scheme, "is_proved_for", "step") and scheme.is_proved_for(model):
        return ()
    try:
        with np.errstate(all="ignore"):
            found = [gap for t, x in parts.trial_states() for gap in _lasting_gaps(parts, t, x)]
    except Exception:  # a part refuses the trial states; the run will report any error of its own
        return ()
    if len(found) < 2:  # one state could lie on a kink
        return ()
    return (
        f"The scheme {type(scheme).__name__} solves another equation than the model's, so the "
        f"value is not the model's. {found[0]} mlrr_theory.verify_scheme names the wrong term. If "
        "that equation is meant, give the model its drift and its diffusion.",
    )


def _lasting_gaps(parts: PathParts, t: float, x: Floats) -> Iterator[str]:
    """Yield the first gap at each state that has one, in words."""
    size = parts.model.noises + parts.scheme.extra_noises(parts.model)
    cubature = math.sqrt(size) * np.eye(size) if size else np.zeros((0, 1))
    wanted, scale = _coefficients(parts, t, x)
    gap, lasts, seen_at = np.full(wanted.shape, np.inf), np.zeros(wanted.shape, bool), 0.0
    for k, h in enumerate((parts.nodes[-1] * _STEPS).tolist()):
        values, rounding = _moments(parts, t, h, x, cubature)
        own, is_still = values.mean(axis=-1) - wanted, ~values.any(axis=(0, 2))
        is_clear = np.abs(own) > np.maximum(rounding / _SAME, _NEGLIGIBLE * scale)
        is_clear &= ~is_still | is_still.all()  # a boundary may absorb some states
        lasts = (lasts | is_clear) & (np.abs(own - gap) <= _SAME * np.abs(own) + rounding)
        gap = np.where(lasts & ~is_clear, gap, own)
        seen_at = h if k < _ALWAYS and (lasts & is_clear).any() else seen_at
        if k + 1 >= _ALWAYS and not (lasts.any() and seen_at):
            return
    # The cubature is exact for a step that is smooth in its noise. Samples confirm any other.
    normals = np.random.default_rng(0).standard_normal((size, max(_DRAWS // max(size, 1), 64)))
    values, _ = _moments(parts, t, seen_at, x, normals)
    error = _SIGMAS * values.std(axis=-1) / math.sqrt(values.shape[-1])
    sampled = values.mean(axis=-1) - wanted
    is_polynomial = _is_polynomial(parts, t, seen_at, x, cubature)
    is_polynomial &= is_polynomial.all(axis=0)  # a small figure may hide what a larger one shows
    lasts &= is_polynomial | (np.abs(sampled) > error + _SAME * np.abs(gap))
    names = list(_names(parts.model.names, len(x)))
    for state in np.flatnonzero(lasts.any(axis=0)).tolist():
        row = int(lasts[:, state].argmax())
        excess = (gap if is_polynomial[row, state] else sampled)[row, state]
        where = ", ".join(f"{y:.4g}" for y in x[:_MOST_PAIRS, state])
        yield (
            f"At t = {t:.3g} and the state ({where}), its steps have {names[row]} of "
            f"{wanted[row, state] + excess:.6g}, and the model {wanted[row, state]:.6g}."
        )


def _is_polynomial(
    parts: PathParts, t: float, h: float, x: Floats, normals: Floats
) -> NDArray[np.bool_]:
    """Whether each figure is quadratic in the noise: other rules of that degree then agree."""
    mean = _moments(parts, t, h, x, normals)[0].mean(axis=-1)
    agrees = np.ones(mean.shape, bool)
    at_zero = _moments(parts, t, h, x, 0 * normals[:, :1])[0][..., 0]
    for stretch in (0.1, 3.0):
        values, rounding = _moments(parts, t, h, x, stretch * normals)
        other = at_zero + (values.mean(axis=-1) - at_zero) / stretch**2
        size = np.abs(at_zero) + np.abs(mean)
        agrees &= np.abs(other - mean) <= _BENT * size + 2 * rounding / min(stretch, 1) ** 2
    return agrees


def _moments(
    parts: PathParts, t: float, h: float, x: Floats, normals: Floats
) -> tuple[Floats, Floats]:
    """The moves and their products over h, averaged over opposite noises; and their rounding.

    The axes are the figure, the state and the noise.
    """
    model, scheme, count = parts.model, parts.scheme, normals.shape[1]
    z = np.tile(np.hstack([normals, -normals]), x.shape[1])
    dw, before = list(math.sqrt(h) * z[: model.noises]), x.repeat(2 * count, axis=1)
    if len(z) > len(dw):
        dw += scheme.draw_extra_noises(model, h, list(dw), list(z[len(dw) :]))
    after = scheme.step(model, t, h, list(before.copy()), dw)
    moves = np.array([new - old for new, old in zip(after, before, strict=True)])
    moves = moves.reshape(*x.shape, 2, count)
    i, j = _pairs(len(x))
    values = np.vstack([moves, moves[i] * moves[j]]).mean(axis=2) / h
    reach = np.abs(moves).max(axis=(2, 3))
    slack = _ROUNDING * (np.abs(x) + reach)
    return values, np.vstack([slack, slack[i] * reach[j] + reach[i] * slack[j]]) / h


def _coefficients(parts: PathParts, t: float, x: Floats) -> tuple[Floats, Floats]:
    """What the model has for each figure, and the size that a gap in it is measured against."""
    ones, model, (i, j) = np.ones(x.shape[1]), parts.model, _pairs(len(x))
    drift = np.array([a * ones for a in drift_of(model, t, list(x.copy()))])
    rows = np.array([[b * ones for b in row] for row in diffusion_of(model, t, list(x.copy()))])
    rows = rows.reshape(len(x), model.noises, len(ones))
    noise = np.sqrt((rows**2).sum(axis=1))
    scales = np.abs(drift) + noise / math.sqrt(parts.nodes[-1]), noise[i] * noise[j]
    return np.vstack([drift, (rows[i] * rows[j]).sum(axis=1)]), np.vstack(scales)


def _pairs(count: int) -> tuple[list[int], list[int]]:
    reach = count if count <= _MOST_PAIRS else 2
    pairs = [(i, j) for i in range(count) for j in range(i, min(i + reach, count))]
    return [i for i, _ in pairs], [j for _, j in pairs]


def _names(components: Sequence[str], count: int) -> Iterator[str]:
    yield from (f"a drift in {x}" for x in components)
    for i, j in zip(*_pairs(count), strict=True):
        both = f"a covariance of {components[i]} and {components[j]}"
        yield f"{f'a variance of {components[i]}' if i == j else both} in unit time"
