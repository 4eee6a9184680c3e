"""Print what repsim and one of its extras need, one requirement a line.

pip cannot build repsim for another machine, but it can fetch these for one.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
PROJECT = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]


def requirements_of(extra):
    for requirement in PROJECT["optional-dependencies"][extra]:
        own_extras = re.fullmatch(r"repsim-stats\[(.*)\]", requirement)
        if own_extras:
            for name in own_extras[1].split(","):
                yield from requirements_of(name)
        else:
            yield requirement


if __name__ == "__main__":
    print(*PROJECT["dependencies"], *requirements_of(sys.argv[1]), sep="\n")
