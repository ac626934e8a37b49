"""`mlrr verify` and `mlrr solve`. sympy is imported only when one of them runs."""

import json
from typing import Any

import click

from mlrr_core import MlrrError

CHECK_FAILED = 1

_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_as_latex = click.option("--latex", is_flag=True, help="Print LaTeX.")


@click.command()
@click.argument("design_file", metavar="[DESIGN]", required=False)
@click.option("--alpha", help="The weak order, such as 1 or 1/2. Left out, it stays a symbol.")
@click.option("--bias-terms", help="In place of the powers of h^alpha, such as h*log(h),h^2.")
@click.option("--root", type=int, help="Of a family. Left out, it stays a symbol.")
@click.option("--depth", type=int, help="The greatest depth of a family to examine.  [default: 6]")
@click.option("--tolerance", type=float, help="For float entries.  [default: 1e-9]")
@click.option(
    "--scheme", metavar="NAME", help="Find the orders of this scheme, in place of DESIGN."
)
@click.option("--problem", help="A polynomial problem for DESIGN, or the equation for --scheme.")
@click.option("--h-inverse", type=int, help="With --problem, the first resolution.  [default: 1]")
@_as_json
@_as_latex
def verify(
    design_file: str | None, scheme: str | None, as_json: bool, latex: bool, **options: Any
) -> None:
    """Check the paper's claims and the running code; or DESIGN, a file or an estimator's name."""
    from mlrr_theory._designs.verify import verify as verify_design
    from mlrr_theory._paper.catalogue import check_paper
    from mlrr_theory._schemes.verify import verify_scheme

    _one_format(json=as_json, latex=latex)
    given = {name: value for name, value in options.items() if value is not None}
    if scheme is not None:
        model = given.pop("problem", None)
        if design_file is not None or given:
            extra = design_file or f"--{min(given).replace('_', '-')}"
            raise MlrrError(f"{extra} does not apply to a scheme; leave it or --scheme out.")
        proof = verify_scheme(scheme, model)
        return _finish(proof, as_json, latex, proof.passed)
    if design_file is None and given:
        raise MlrrError(
            f"--{min(given).replace('_', '-')} applies to a design; name a design file or an "
            "estimator, or leave it out."
        )
    report = check_paper() if design_file is None else verify_design(design_file, **given)
    return _finish(report, as_json, latex, report.passed)


@click.command()
@click.option("--refiners", required=True, help="Such as 1,2,4,8.")
@click.option("--cancel", required=True, help="Terms or exponents of h, such as h*log(h),1/2,2.")
@click.option(
    "--pattern",
    default="telescopic",
    show_default=True,
    help="A template's name, or rows of 0 and 1 such as 110,011,001.",
)
@click.option("--any-sums", is_flag=True, help="Let columns after the first have any total.")
@click.option("--toml", is_flag=True, help="Print a design file, with free parameters at 0.")
@_as_json
@_as_latex
def solve(
    refiners: str, cancel: str, pattern: str, any_sums: bool, toml: bool, as_json: bool, latex: bool
) -> None:
    """Find the designs that cancel given terms of the bias."""
    from mlrr_theory._designs.solve import solve as solve_for_designs

    _one_format(json=as_json, latex=latex, toml=toml)
    whole = [_whole(text) for text in refiners.split(",")]
    solution = solve_for_designs(whole, cancel, pattern, zero_sums=not any_sums)
    if toml and solution.exists:
        click.echo(solution.to_toml(), nl=False)
    else:
        _finish(solution, as_json, latex, solution.exists)


def _whole(text: str) -> Any:
    """Other text is passed on, for the library to name in its error."""
    return int(text) if text.strip().isdecimal() and len(text) < 200 else text


def _one_format(**formats: bool) -> None:
    chosen = [f"--{name}" for name, wanted in formats.items() if wanted]
    if len(chosen) > 1:
        raise MlrrError(f"{' and '.join(chosen)} were given together; choose one.")


def _finish(report: Any, as_json: bool, latex: bool, passed: bool) -> None:
    if as_json:
        click.echo(json.dumps(report.to_dict(), indent=2, allow_nan=False))
    else:
        click.echo(report.to_latex() if latex else str(report))
    if not passed:
        raise click.exceptions.Exit(CHECK_FAILED)
