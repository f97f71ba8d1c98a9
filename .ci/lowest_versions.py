"""Print pip constraints that hold each of users' dependencies at its declared minimum."""

import re
from pathlib import Path

# Read as text, since Python 3.10 has no TOML reader. The tools under dev stay free.
text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
declared = text[text.index("\ndependencies = [") : text.index("\ndev = [")]
for name, version in re.findall(r'"([\w-]+)>=([\d.]+)', declared):
    print(f"{name}=={version}")
