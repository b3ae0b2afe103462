"""Writes arm.inp for CalculiX: a steel cantilever of 400 mm, in bricks, loaded at its tip.

The variables arrive as JSON on standard input. Units are mm, N, s and tonnes.
"""

import itertools
import json
import sys

LENGTH, LOAD = 400, 1000
v = json.load(sys.stdin)
nx, ny, nz = 6 * v["cells"], v["cells"], max(v["cells"] // 2, 1)


def profile(values, share):
    """The values stand at equal distances along the arm, with straight lines between them."""
    at = share * (len(values) - 1)
    left = min(int(at), len(values) - 2)
    return values[left] + (at - left) * (values[left + 1] - values[left])


def node(i, j, k):
    return 1 + (i * (ny + 1) + j) * (nz + 1) + k


def section(i):
    return [f"{node(i, j, k)}," for j in range(ny + 1) for k in range(nz + 1)]


lines = ["*NODE"]
for i, j, k in itertools.product(range(nx + 1), range(ny + 1), range(nz + 1)):
    y = profile(v["height"], i / nx) * (j / ny - 0.5)
    z = profile(v["width"], i / nx) * (k / nz - 0.5)
    lines.append(f"{node(i, j, k)}, {LENGTH * i / nx:.5f}, {y:.5f}, {z:.5f}")
lines.append("*ELEMENT, TYPE=C3D8I, ELSET=EALL")
for number, (i, j, k) in enumerate(itertools.product(range(nx), range(ny), range(nz)), 1):
    face = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
    corners = [node(a, b, c) for c in (k, k + 1) for a, b in face]
    lines.append(", ".join(map(str, [number, *corners])))
lines += ["*NSET, NSET=ROOT", *section(0), "*NSET, NSET=TIP", *section(nx)]
lines.append(f"""\
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*DENSITY
7.85e-9
*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL
*BOUNDARY
ROOT, 1, 3
*STEP
*FREQUENCY
1
*END STEP
*STEP
*STATIC
*CLOAD
TIP, 2, {-LOAD / len(section(nx)):.6f}
*NODE PRINT, NSET=TIP
U
*EL PRINT, ELSET=EALL
S
*EL PRINT, ELSET=EALL, TOTALS=ONLY
EMAS
*END STEP
""")
with open("arm.inp", "w") as deck:
    deck.write("\n".join(lines))
