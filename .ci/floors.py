"""Print the lowest version that pyproject.toml allows of each package, as pins."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["dask"]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
