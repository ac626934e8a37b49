"""Schemes from the literature, written as a user would, and some with a fault."""

import attrs
import numpy as np

from mlrr_plugins import Scheme, normal_cdf


def formula(drift, diffusion, state=None, **more):
    if isinstance(drift, str):
        drift, diffusion = {"x": drift}, {"x": diffusion}
    state = state or dict.fromkeys(drift, 1)
    return {"name": "formula", "state": state, "drift": drift, "diffusion": diffusion, **more}


@attrs.frozen
class Scalar(Scheme):
    """`rule(a, b, t, h, x, *noise)`, for one component and one noise."""

    rule: object
    declared: tuple = (1, 1)
    extras: int = 0

    def rates(self, model):
        return self.declared

    def extra_noises(self, model):
        return self.extras

    def step(self, model, t, h, x, dw):
        def a(t, y):
            return model.drift(t, [y])[0]

        def b(t, y):
            return model.diffusion(t, [y])[0][0]

        return [self.rule(a, b, t, h, x[0], *dw)]


def euler(a, b, t, h, x, w):
    return x + a(t, x) * h + b(t, x) * w


def milstein(half=0.5, centred=1):
    def rule(a, b, t, h, x, w):
        up, down = (b(t, x + side * b(t, x) * np.sqrt(h)) for side in (1, -1))
        return euler(a, b, t, h, x, w) + half * (up - down) / 2 / h**0.5 * (w * w - centred * h)

    return rule


def heun(a, b, t, h, x, w):
    y = euler(a, b, t, h, x, w)
    return x + (a(t, x) + a(t + h, y)) * h / 2 + (b(t, x) + b(t + h, y)) * w / 2


def platen(noisy=1, moving=1):
    def rule(a, b, t, h, x, w):
        late, root, y = t + moving * h, np.sqrt(h), x + a(t, x) * h
        up, down = b(late, y + b(t, x) * root), b(late, y - b(t, x) * root)
        drift = (a(late, y + noisy * b(t, x) * w) + a(t, x)) * h / 2
        return x + drift + (up + down + 2 * b(t, x)) * w / 4 + (up - down) * (w * w - h) / 4 / root

    return rule


@attrs.frozen
class WithArea(Scalar):
    """Its one extra noise is the integral of W over the step."""

    extras: int = 1
    spread: float = 12**-0.5
    kink: float = 1

    def draw_extra_noises(self, model, h, dw, z):
        return [h * (dw[0] / 2 + self.spread * np.sqrt(h) * z[0])]

    def join_extra_noises(self, model, h1, first, h2, second):
        return [first[1] + second[1] + self.kink * h2 * first[0]]


def sra1(a, b, t, h, x, w, area):
    stage = x + 0.75 * h * a(t, x) + 1.5 * b(t + h, x) * area / h
    noise = b(t + h, x) * (w - area / h) + b(t, x) * area / h
    return x + h * (a(t, x) + 2 * a(t + 0.75 * h, stage)) / 3 + noise


def strong_platen(a, b, t, h, x, w, area):
    """Kloeden and Platen's explicit scheme of strong order 3/2, with the time as a component."""
    root, late = np.sqrt(h), t + h
    up, down = (x + a(t, x) * h + side * b(t, x) * root for side in (1, -1))
    outer = b(late, up + b(late, up) * root) - b(late, up - b(late, up) * root)
    slope, bend = b(late, up) - b(late, down), b(late, up) - 2 * b(t, x) + b(late, down)
    drift = (a(late, up) - a(late, down)) * area / 2 / root
    drift += (a(late, up) + 2 * a(t, x) + a(late, down)) * h / 4
    noise = b(t, x) * w + slope * (w * w - h) / 4 / root + bend * (w * h - area) / 2 / h
    return x + drift + noise + (outer - slope) * (w * w / 3 - h) * w / 4 / h


def tamed(a, b, t, h, x, w):
    return x + a(t, x) * h / (1 + h * np.abs(a(t, x))) + b(t, x) * w


def implicit(a, b, t, h, x, w):
    y = x
    for _ in range(3):
        y = x + a(t + h, y) * h
    return y + b(t, y) * w


def random_time(a, b, t, h, x, w, z):
    return x + a(t + h * normal_cdf(z), x) * h + b(t, x) * w


def two_point(a, b, t, h, x, w):
    return euler(a, b, t, h, x, np.sign(w) * np.sqrt(h))


def three_point(a, b, t, h, x, w):
    u = normal_cdf(w / np.sqrt(h))
    step = np.where(u < 1 / 6, -1.0, np.where(u > 5 / 6, 1.0, 0.0))
    return platen()(a, b, t, h, x, step * np.sqrt(3 * h))


def tables(model, value, scheme="euler", maturity=1, **sampler):
    return {
        "sampler": {"name": "sde", "maturity": maturity, **sampler},
        "model": model,
        "scheme": {"name": scheme} if isinstance(scheme, str) else scheme,
        "payoff": value if isinstance(value, dict) else {"name": "formula", "value": value},
    }
