"""Prints the oldest versions that pyproject.toml allows.

With ``python``, that of Python. With ``dependencies`` and names of extras, a constraints file for pip.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
groups = {"dependencies": project["dependencies"], **project["optional-dependencies"]}

if sys.argv[1:] == ["python"]:
    print(project["requires-python"].removeprefix(">="))
else:
    for name in sys.argv[1:]:
        for requirement in groups[name]:
            if ">=" not in requirement:
                sys.exit(f"{requirement} has no oldest version in pyproject.toml")
            print(requirement.replace(">=", "=="))
