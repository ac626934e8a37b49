"""Tables and users' text for a LaTeX document that loads no package."""

import re
import unicodedata

from mlrr_core._util.typeset import Cells, printable

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",  # or a row would begin with the argument of the line break before it
    "*": "{*}",
}
_COMMANDS = (  # each a character, and then its name
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ιiota κkappa λlambda "  # noqa: RUF001
    "μmu µmu νnu ξxi πpi ρrho σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta "  # noqa: RUF001
    "ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega ≤le ≥ge ≈approx ≠ne ∞infty ±pm ·cdot ×times "  # noqa: RUF001
    "√surd ∂partial →to"
)
_SYMBOLS = {entry[0]: "\\" + entry[1:] for entry in _COMMANDS.split()} | {"\N{MINUS SIGN}": "-"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_TYPESET_AS_THEY_ARE = "ßøØæÆœŒłŁ°\N{EN DASH}\N{EM DASH}"
_NUMBER = re.compile(r"(-?\d+\.?\d*)(?:e([+-]\d+))?")


def as_latex(rows: Cells) -> str:
    """Return a tabular that needs no package. Its first column is text, and the others figures."""
    head, *body = (
        " & ".join([latex_text(first), *map(_typeset, others)]) + r" \\" for first, *others in rows
    )
    columns = "l" + "r" * (len(rows[0]) - 1)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _typeset(cell: str) -> str:
    if number := _NUMBER.fullmatch(cell):
        return f"${number[1]}" + (rf" \cdot 10^{{{int(number[2])}}}$" if number[2] else "$")
    return {"epsilon": r"$\varepsilon$", "+/-": r"$\pm$"}.get(cell) or latex_text(cell)


def latex_text(text: str) -> str:
    """Return a user's text for a LaTeX document, which then needs no package to print it.

    Args:
        text: Any text. A character that LaTeX lacks is given by its code, as in U+4E2D.
    """
    return "".join(map(_latex_character, unicodedata.normalize("NFC", printable(text))))


def _latex_character(character: str) -> str:
    if character.isascii() or character in _TYPESET_AS_THEY_ARE:
        return _SPECIAL.get(character, character)
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    kind, _, code = unicodedata.decomposition(character).partition(" ")
    if (
        kind in ("<sub>", "<super>")
        and (plain := chr(int(code.split()[0], 16))).isalnum()
        and plain.isascii()
    ):
        return f"${{}}{'_' if kind == '<sub>' else '^'}{plain}$"
    return f"{{[}}U+{ord(character):04X}]"
