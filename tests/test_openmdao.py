"""OpenMDAO's problems keep their meaning: units, indices, scaling, derivatives and failures."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

import moels
from moels.integrations.openmdao import problem


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Plate(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", np.full((2, 2), 0.5), units="m")
        self.add_input("heat", 300.0, units="K")
        self.add_output("area", units="m**2")
        self.add_output("y", np.zeros(3), units="m")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        x, heat = inputs["x"].ravel(), inputs["heat"][0]
        if heat.real > 360:
            raise om.AnalysisError("too hot")
        outputs["area"] = x @ x
        outputs["y"] = x[1] * x[3], x[1] + heat / 300, x[0] - x[3] ** 2


def plate(driver=None, **bounds):
    prob = om.Problem(reports=False, driver=driver)
    model = prob.model
    model.add_subsystem("plate", Plate(), promotes=["*"])
    ends = {"lower": [10, 20], "upper": 90} | bounds
    model.add_design_var("x", indices=[1, -1], flat_indices=True, units="cm", ref=50, **ends)
    model.add_design_var("heat", lower=0, upper=100, units="degC", scaler=-2, adder=3)
    model.add_objective("area", units="cm**2", ref=1e4)
    model.add_objective("y", index=0, scaler=-1, alias="reach")
    model.add_constraint(
        "y", indices=[1, 2], lower=[1200, -np.inf], upper=[2000, 400], units="mm", ref=-7
    )
    prob.setup()
    return prob


DESIGN = {"x[1]": 30.0, "x[3]": 60.0, "heat": 26.85}


@pytest.mark.parametrize("driver", [None, om.ScipyOptimizeDriver])
def test_names_bounds_and_values_are_in_the_declared_units_and_unscaled(driver):
    made = problem(plate(driver and driver()))
    bounds = {name: (v.low, v.high) for name, v in made.variables.items()}
    assert bounds == {"x[1]": (10, 90), "x[3]": (20, 90), "heat": (0, 100)}
    assert made.objectives == {"area": "min", "reach": "max"}
    assert made.constraints == {"y[1]": "1200.0 .. 2000.0", "y[2]": "<= 400.0"}
    assert [made.units[name] for name in ("x[1]", "reach", "y[2]")] == ["cm", "m", "mm"]
    assert made.fun(DESIGN) == pytest.approx(
        {"area": 9500, "reach": 0.18, "y[1]": 1300, "y[2]": 140}
    )


def check_against_differences(made, design):
    totals = made.jacobian(design)
    assert totals.keys() == made.fun(design).keys()
    for name, value in design.items():
        above, below = (made.fun(design | {name: value + step}) for step in (1e-3, -1e-3))
        for output, row in totals.items():
            assert row[name] == pytest.approx((above[output] - below[output]) / 2e-3, abs=1e-7)


def test_the_derivatives_are_those_of_the_values():
    check_against_differences(problem(plate()), DESIGN)
    assert problem(plate(), jacobian=False).jacobian is None


@pytest.mark.filterwarnings("ignore:Inefficient choice of derivative mode")
@pytest.mark.parametrize("driver", [None, om.ScipyOptimizeDriver])
@pytest.mark.parametrize("kind", ["linear", "approximated", "forward", "reverse"])
def test_the_derivatives_are_in_the_declared_units_however_they_are_computed(kind, driver):
    prob = om.Problem(reports=False, driver=driver and driver())
    model = prob.model
    model.add_subsystem("plate", Plate(), promotes=["*"])
    model.add_design_var("x", indices=om.slicer[:, 1], lower=10, upper=90, units="cm", ref=50)
    model.add_design_var("heat", lower=0, upper=100, units="degC")
    model.add_objective("area", units="cm**2", ref=1e4)
    model.add_constraint("y", indices=[1], upper=2000, units="mm", linear=kind == "linear")
    if kind == "approximated":
        model.approx_totals(method="cs")
    prob.setup(mode={"forward": "fwd", "reverse": "rev"}.get(kind, "auto"))
    check_against_differences(problem(prob), DESIGN)


def test_equal_bounds_are_an_equality():
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("plate", Plate(), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("area")
    prob.model.add_constraint("y", indices=[0, 1], lower=[0, 1], upper=[0, 2], ref=10)
    prob.setup()
    assert problem(prob).constraints == {"y[0]": "-0.001 .. 0.001", "y[1]": "1.0 .. 2.0"}


def test_an_input_that_is_set_later_is_kept_also_after_a_failure():
    prob = plate()
    made = problem(prob)
    prob.set_val("x", 0.0)
    with pytest.raises(om.AnalysisError):
        made.fun(DESIGN | {"heat": 99})
    assert made.fun(DESIGN)["area"] == pytest.approx(30**2 + 60**2)


def test_a_solver_starts_anew_after_a_failure():
    class Root(om.ImplicitComponent):
        def setup(self):
            self.add_input("x", 1.0)
            self.add_output("y", 1.0)
            self.declare_partials("*", "*", method="cs")

        def apply_nonlinear(self, inputs, outputs, residuals):
            square = inputs["x"] if inputs["x"].real > 0 else np.nan
            residuals["y"] = outputs["y"] ** 2 - square

    prob = om.Problem(reports=False)
    root = prob.model.add_subsystem("root", Root(), promotes=["*"])
    root.nonlinear_solver = om.NewtonSolver(
        solve_subsystems=False, iprint=-1, err_on_non_converge=True
    )
    root.linear_solver = om.DirectSolver()
    prob.model.add_design_var("x", lower=-1, upper=9)
    prob.model.add_objective("y")
    prob.setup()
    made = problem(prob)
    with pytest.raises(om.AnalysisError):
        made.fun({"x": -1.0})
    prob.set_val("y", np.nan)
    assert made.fun({"x": 4.0}) == pytest.approx({"y": 2})


@pytest.mark.parametrize("how", ["here", "in workers", "in threads"])
def test_an_analysis_error_fails_one_evaluation(how):
    options = {} if how == "here" else {"workers": 2}
    options |= {"executor": ThreadPoolExecutor(2)} if how == "in threads" else {}
    hot = [DESIGN | {"heat": 99}]
    result = moels.minimize(problem(plate()), budget=20, seed=1, initial=hot, **options)
    history = result.history
    assert np.array_equal(history.status == "failed", history.X[:, 2] > 86.85)
    assert "too hot" in history.error[0]
    assert result.feasible


@pytest.mark.parametrize("driver", [None, om.ScipyOptimizeDriver])
def test_a_discrete_variable_is_an_integer_and_an_equality_is_met(driver):
    class Stack(om.ExplicitComponent):
        def setup(self):
            self.add_input("x", np.ones(3))
            self.add_discrete_input("layers", 1)
            self.add_output("f", np.zeros(2))
            self.add_output("radius")
            self.declare_partials("f", "x")
            self.declare_partials("radius", "x")

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            outputs["f"] = inputs["x"][:2] + discrete_inputs["layers"]
            outputs["radius"] = inputs["x"] @ inputs["x"]

        def compute_partials(self, inputs, partials, discrete_inputs):
            partials["f", "x"], partials["radius", "x"] = np.eye(2, 3), 2 * inputs["x"]

    prob = om.Problem(reports=False, driver=driver and driver())
    prob.model.add_subsystem("given", om.IndepVarComp(), promotes=["*"]).add_discrete_output(
        "layers", 1
    )
    prob.model.add_subsystem("stack", Stack(), promotes=["*"])
    prob.model.add_design_var("x", lower=-2, upper=2)
    prob.model.add_design_var("layers", lower=1, upper=2)
    prob.model.add_objective("f")
    prob.model.add_constraint("radius", equals=1)
    prob.setup()
    made = problem(prob)
    assert made.variables["layers"] == moels.Integer(1, 2)
    result = moels.minimize(made, budget=80, seed=1)
    assert len(result.F) >= 10
    assert np.allclose((result.X[:, :3] ** 2).sum(axis=1), 1, atol=1e-4)


def test_what_cannot_be_solved_is_named():
    with pytest.raises(ValueError, match=r"'x\[1\]' needs a lower and an upper bound"):
        problem(plate(upper=None))
    with pytest.raises(TypeError, match="OpenMDAO's Problem"):
        problem(Plate())
    with pytest.raises(ValueError, match=r"setup\(\) first"):
        problem(om.Problem(reports=False))


def test_the_fin_example_gains_from_its_adjoint():
    fin = runpy.run_path(str(Path(__file__).parents[1] / "examples/fin.py"))["fin"]
    gains = []
    for seed in (1, 2):
        with_it, without = (
            moels.minimize(problem(fin(), jacobian=jacobian), budget=30, seed=seed)
            for jacobian in (True, False)
        )
        assert with_it.feasible
        reference = 1.1 * np.vstack([with_it.F, without.F]).max(axis=0)
        volume, lesser = (moels.indicators.hypervolume(r.F, reference) for r in (with_it, without))
        gains.append(volume / lesser)
    # Single seeds gain from 1.2 to 1.6 times, and a processor's rounding acts as another seed.
    assert np.mean(gains) > 1.15


class Undeclared(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 0.5)
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = inputs["x"] ** 2


class HalfDeclared(Undeclared):
    def setup(self):
        super().setup()
        self.add_input("y", 0.5)
        self.declare_partials("f", "y", method="fd")


def test_a_component_that_no_response_needs_may_lack_partials():
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("aside", Undeclared(), promotes=["x"])
    prob.model.add_subsystem("part", om.ExecComp("g = 3 * x"), promotes=["*"])
    prob.model.set_input_defaults("x", 1.0)
    prob.model.add_design_var("x", lower=0, upper=2)
    prob.model.add_objective("g")
    prob.setup()
    assert problem(prob).jacobian({"x": 1.0}) == {"g": {"x": 3}}


@pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.DerivativesWarning")
@pytest.mark.parametrize(
    "cause", ["declares no partials", "for 'part0.x'", "has a cycle", "flat_indices"]
)
def test_totals_that_would_be_wrong_are_not_used(cause):
    prob = om.Problem(reports=False)
    parts = {
        "declares no partials": [Undeclared()],
        "for 'part0.x'": [HalfDeclared()],
        "has a cycle": [om.ExecComp("f = x + 0.4 * v"), om.ExecComp("v = 0.4 * f")],
        "flat_indices": [om.ExecComp("f = sum(x**2)", x={"shape": (2, 3)})],
    }
    for number, part in enumerate(parts[cause]):
        prob.model.add_subsystem(f"part{number}", part, promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=2, indices=[1] if "flat" in cause else None)
    prob.model.add_objective("f")
    prob.setup()
    with pytest.warns(UserWarning, match=f"Jacobian is not used.*{cause}"):
        assert problem(prob).jacobian is None
