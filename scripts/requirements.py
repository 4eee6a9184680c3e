"""Print what repsim and one of its extras need, one requirement a line.

In place of an extra, "build-system" names the tools that compile repsim. The Makefile installs
these lists, so that adding an extra never builds the package again.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
SETTINGS = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))
PROJECT = SETTINGS["project"]
# meson-python fetches Ninja itself only in an isolated build.
BUILD_TOOLS = [*SETTINGS["build-system"]["requires"], "ninja"]
EXTRAS = PROJECT["optional-dependencies"] | {"build-system": BUILD_TOOLS}


def requirements_of(extra):
    for requirement in EXTRAS[extra]:
        own_extras = re.fullmatch(r"repsim-stats\[(.*)\]", requirement)
        if own_extras:
            for name in own_extras[1].split(","):
                yield from requirements_of(name)
        else:
            yield requirement


if __name__ == "__main__":
    print(*PROJECT["dependencies"], *requirements_of(sys.argv[1]), sep="\n")
