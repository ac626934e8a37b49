"""The planner that the manual shows, taken from its page so that the page is what is tested."""

import re

from support import ROOT


def planner_source():
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/write-a-plugin.md").read_text("utf-8"), re.S
    )
    return next(block for block in blocks if "class Pairs(" in block)


def planner():
    names = {}
    exec(planner_source(), names)
    return names["Pairs"]()
