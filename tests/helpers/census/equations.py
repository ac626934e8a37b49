"""An equation as text, and rewritings of it that leave the payoff's law as it was."""

import re
from dataclasses import dataclass, replace

from census.draws import MATURITIES
from hard_problems import part, sde


@dataclass(frozen=True)
class Equation:
    """`states` gives each component's start, drift and row of diffusions, in that order."""

    maturity: float
    states: dict[str, tuple[float, str, list[str]]]
    payoff: str
    parameters: dict[str, float]
    scheme: str | None = None

    def tables(self):
        state, drift, diffusion = (
            {name: entries[column] for name, entries in self.states.items()} for column in range(3)
        )
        model = part(
            "formula", parameters=self.parameters, state=state, drift=drift, diffusion=diffusion
        )
        return sde(self.maturity, model, part("formula", value=self.payoff), self.scheme)


def rescaled(equation, units):
    """Each component is multiplied by its unit; the payoff divides by it again."""
    old = {name: f"({name} / unit_{name})" for name in units}
    states = {
        name: (
            start * units[name],
            _times(f"unit_{name}", drift, old),
            [_times(f"unit_{name}", entry, old) for entry in row],
        )
        for name, (start, drift, row) in equation.states.items()
    }
    parameters = equation.parameters | {f"unit_{name}": unit for name, unit in units.items()}
    payoff = _substituted(equation.payoff, old)
    return replace(equation, states=states, payoff=payoff, parameters=parameters)


def reordered(equation):
    return replace(equation, states=dict(reversed(equation.states.items())))


def stretched(equation, maturity):
    """Another unit of time, in which the run lasts for `maturity`."""
    changed = _on_clock(equation, "(pace * t)", "pace", {"pace": equation.maturity / maturity})
    return replace(changed, maturity=maturity)


def warped(equation):
    """The old time is t^2 / T, so every coefficient starts from zero."""
    return _on_clock(equation, "(t^2 / span)", "2 * t / span", {"span": equation.maturity})


def transformed(dice, equation):
    """The equation after each rewriting that chance picks, and their names."""
    names = []
    if dice.chance(0.3):
        units = {name: _unit_for(dice, start) for name, (start, *_) in equation.states.items()}
        equation, names = rescaled(equation, units), [*names, "rescaled"]
    if dice.chance(0.4) and len(equation.states) > 1:
        equation, names = reordered(equation), [*names, "reordered"]
    if dice.chance(0.15):
        return stretched(equation, dice.log_uniform(*MATURITIES)), [*names, "stretched"]
    if dice.chance(0.2):
        return warped(equation), [*names, "warped"]
    return equation, names


def _unit_for(dice, start):
    """One that leaves the component's start within the census's range of units."""
    return float(f"{dice.unit() / (abs(start) or 1):.3g}")


def _on_clock(equation, old_time, speed, parameters):
    old = {"t": old_time}
    states = {
        name: (start, _times(speed, drift, old), [_times(f"sqrt({speed})", b, old) for b in row])
        for name, (start, drift, row) in equation.states.items()
    }
    payoff, parameters = _substituted(equation.payoff, old), equation.parameters | parameters
    return replace(equation, states=states, payoff=payoff, parameters=parameters)


def _times(factor, text, replacements):
    return text if text == "0" else f"{factor} * ({_substituted(text, replacements)})"


def _substituted(text, replacements):
    return re.sub(r"[A-Za-z_]\w*", lambda name: replacements.get(name[0], name[0]), text)
