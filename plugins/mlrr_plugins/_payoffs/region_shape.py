"""What a region is like where the paths meet it, found by probing its edges from the start.

A place is a value of W over the root of the maturity, so a path moves by about 1.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np

from mlrr_plugins._parts.bound import clipped
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.probing.coefficients import diffusion_of
from mlrr_plugins._parts.slopes import Sloped
from mlrr_plugins._parts.values import Floats, Vector, dot

# At a time and a state, with slopes along the columns of some rows.
Faces = Callable[[float, Vector, Sequence[Vector]], Sequence[Sloped]]

_DISTANCES = 2.0 ** np.arange(-20, 3, 0.25)
_MOST_NOISES = 16  # to look along
_STEPS_TO_CROSS = 8  # the region, along any noise: a step sees only the nearest part of an edge
_QUIET_STEPS = 16  # times as many where the noise dies at an edge: the bias is flat until then
_LONGEST_STEP = 2.0  # in radii of an edge's bend, past which it looks like a point
_QUIET = 1e-3  # of the noise across an edge, beside that of the start
_HALVINGS, _NEWTON_STEPS, _REACH, _NUDGE = 45, 30, 4.0, 1e-4


@attrs.frozen
class Shape:
    """`steps` resolve it over the whole maturity.

    At a quiet edge the noise dies away. A bridge would overstate the exits there, and at a bound
    that absorbs it would count them twice. It `needs_bridge` if some edge is of neither kind.
    """

    steps: float = 1.0
    has_quiet_edge: bool = False
    needs_bridge: bool = True


def shape_of(faces: Faces, model: Model, maturity: float) -> Shape:
    with suppress(Exception), np.errstate(all="ignore"):  # the model may refuse a trial state
        start, t = np.array(model.initial(), float), maturity / 2
        noise = np.array(diffusion_of(model, t, list(start)), float) * maturity**0.5
        return _Probe(faces, model, t, start, noise).shape(maturity)
    return Shape()


@attrs.frozen
class _Probe:
    faces: Faces
    model: Model
    t: float
    start: Floats
    noise: Floats

    def shape(self, maturity: float) -> Shape:
        axes = np.eye(self.model.noises)[:, :_MOST_NOISES]
        rays = np.hstack([axes, -axes])
        exits = self._exits(rays)
        width = exits.reshape(2, -1).sum(axis=0).min()
        needs = [_STEPS_TO_CROSS / width**2, *((x / _LONGEST_STEP) ** 2 for x in self._bends(axes))]
        if not (is_met := np.isfinite(exits)).any():
            return Shape(max(needs))
        x = self._states((rays * exits)[:, is_met])
        there = self._across(x, diffusion_of(self.model, self.t, x)) * maturity**0.5
        is_quiet = there < _QUIET * self._across(x, self.noise.tolist())
        past = self._states((rays * exits)[:, is_met] * (1 + _NUDGE**2))
        is_handled = is_quiet.copy()
        for bound, y in zip(self.model.state_bounds(), past, strict=False):
            if bound and bound.rule == "absorb":
                is_handled |= (y == bound.lower) | (y == bound.upper)
        steps = max(needs[0] * (_QUIET_STEPS if is_quiet.any() else 1), *needs)
        return Shape(steps, bool(is_quiet.any()), not is_handled.all())

    def _states(self, places: Floats) -> Vector:
        x = self.start[:, np.newaxis] + self.noise @ places
        return clipped(self.model.state_bounds(), list(x))

    def _at(self, places: Floats) -> Sequence[Sloped]:
        return self.faces(self.t, self._states(places), self.noise.tolist())

    def _is_out(self, places: Floats) -> Floats:
        ones = np.ones(places.shape[1])
        return np.asarray(np.min([x.value * ones for x in self._at(places)], axis=0) <= 0)

    def _exits(self, rays: Floats) -> Floats:
        """How far along each ray the region ends."""
        is_out = self._is_out(np.multiply.outer(rays, _DISTANCES).reshape(len(rays), -1))
        far = np.where(is_out.reshape(rays.shape[1], -1), _DISTANCES, np.inf).min(axis=1)
        near, gap = np.zeros_like(far), np.nan_to_num(far, posinf=0)
        for k in range(1, _HALVINGS):
            near = np.where(self._is_out(rays * (near + gap / 2**k)), near, near + gap / 2**k)
        return np.where(np.isfinite(far), near + 1e-300, np.inf)

    def _across(self, x: Vector, rows: Sequence[Vector]) -> Floats:
        """The noise of the least of the faces."""
        faces, ones = self.faces(self.t, x, rows), np.ones_like(x[0])
        least = np.argmin([face.value * ones for face in faces], axis=0)
        sizes = np.sqrt([dot(face.slopes, face.slopes) * ones for face in faces])
        return np.asarray(sizes[least, np.arange(len(ones))])

    def _bends(self, axes: Floats) -> Iterator[float]:
        """The curvature of each edge that a path can reach, where Newton's method meets it."""
        for k in range(len(self._at(0 * axes[:, :1]))):
            place = 0 * axes[:, :1]
            for _ in range(_NEWTON_STEPS):
                distance, normal = self._seen_from(place, k)
                place = place - distance * normal
            if abs(distance[0]) < _NUDGE**2 and np.linalg.norm(place) < _REACH:
                # The lesser of the two sides' turns, since a corner is no bend.
                moved = (self._seen_from(place + s * _NUDGE * axes, k)[1] for s in (1, -1))
                turns = np.min([np.linalg.norm(own - normal, axis=0) for own in moved], axis=0)
                yield float(np.nan_to_num(turns).max() / _NUDGE)

    def _seen_from(self, places: Floats, k: int) -> tuple[Floats, Floats]:
        """The distance to one face, and its unit normal."""
        face = self._at(places)[k]
        slopes = np.array([slope * np.ones(places.shape[1]) for slope in face.slopes])
        size = np.linalg.norm(slopes, axis=0)
        return face.value / size, slopes / size
