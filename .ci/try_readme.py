"""Tries the installed moels away from the checkout: the README's first example, and a report."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

#: A report needs the files that are not Python, which a package can lose.
REPORT = """
import moels
assert "site-packages" in moels.__file__, moels.__file__
moels.minimize(lambda x: (x[0], -x[0]), [(0, 1)], budget=9, workers=2).report("report.html")
"""

readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
example = re.search(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
if example is None:
    sys.exit("README.md has no python block")
command = Path(sysconfig.get_path("scripts"), "moels")

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "example.py").write_text(example[1], encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": ""}
    for call in ([sys.executable, "example.py"], [sys.executable, "-c", REPORT], [command, "-h"]):
        subprocess.run(call, cwd=folder, env=environment, check=True)
