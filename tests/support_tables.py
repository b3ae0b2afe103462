"""What the tests of tables share."""

import warnings

import numpy as np

from moels import Integer
from moels._problem.spec import Spec
from moels._problem.variables import as_variable
from moels._tables.designs import read_designs

HEADER, ROWS = "thickness,ribs,mass,stiffness\n", "1.5,4,21,3\n2,6,48,5\n"


def spec_of(variables, objectives, constraints=None):
    variables = {name: as_variable(name, given) for name, given in variables.items()}
    return Spec(variables, objectives, constraints or {})


WING = spec_of({"thickness": (0.5, 3), "ribs": Integer(2, 12)}, {"mass": "min", "stiffness": "max"})


def read(folder, source, spec=WING, **options):
    """The sheet, and all that was said of it. Text is saved as a file first."""
    if isinstance(source, str):
        (folder / "table").write_text(source, encoding="utf-8")
        source = folder / "table"
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        sheet = read_designs(spec, source, **options)
    return sheet, "\n".join(str(warning.message) for warning in told)


def both(sheet):
    return np.hstack([sheet.evaluations.X, sheet.evaluations.F]).tolist()
