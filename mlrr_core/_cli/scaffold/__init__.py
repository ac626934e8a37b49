"""A new plugin distribution, from the templates beside this file."""

import keyword
import re
import sys
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from mlrr_core._util.errors import MlrrError, show

_NAME = re.compile(r"[A-Za-z]([A-Za-z0-9._-]*[A-Za-z0-9])?")
_PLACES = {
    "pyproject.txt": "pyproject.toml",
    "readme.txt": "README.md",
    "plugin.txt": "src/$module/__init__.py",
    "tests.txt": "tests/test_$module.py",
}


def write_distribution(folder: Path) -> str:
    """Write a distribution into a new or empty folder, and return its name."""
    name = folder.resolve().name
    if not _NAME.fullmatch(name):
        raise MlrrError(
            f"The folder's name is {show(name)}, and the distribution is named after it; use "
            "letters, digits, - and _, beginning with a letter, as in my-options."
        )
    module = re.sub(r"[-_.]+", "_", name).lower()
    if _is_taken(module):
        module += "_plugin"
    if name.lower() == "mlrr":
        raise MlrrError("The name mlrr is taken by mlrr itself; choose another folder name.")
    try:
        if folder.exists() and any(entry.name != ".git" for entry in folder.iterdir()):
            raise MlrrError(f"{folder} is not empty, and nothing was written; choose a new folder.")
        for template, place in _PLACES.items():
            text = files(__name__).joinpath(template).read_text(encoding="utf-8")
            path = folder / Template(place).substitute(module=module)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(name=name, module=module), encoding="utf-8")
    except OSError as error:
        raise MlrrError(f"{folder}: {error.strerror}; choose another folder.") from None
    return name


def _is_taken(module: str) -> bool:
    """Whether a module of that name would hide, or be hidden by, one that exists."""
    if keyword.iskeyword(module) or module in sys.stdlib_module_names:
        return True
    spec = find_spec(module)
    return bool(spec and spec.origin)  # an empty folder of that name has no origin
