"""A radiator fin in OpenMDAO: 60 thicknesses, for mass, root temperature and sag, by its adjoint.

Usage: python fin.py [budget]. It writes fin.png.
"""

import sys

import numpy as np
import openmdao.api as om

import moels

SEGMENTS = 60
LENGTH, WIDTH = 0.3, 0.1  # m
STEP = LENGTH / SEGMENTS
HEAT = 25.0  # W, into the root
CONDUCTIVITY, EMISSIVITY, STEFAN_BOLTZMANN = 170.0, 0.85, 5.67e-8
DENSITY, MODULUS = 2700.0, 69e9
TIP_LOAD = 8.0  # N


class Temperatures(om.ImplicitComponent):
    """Each segment radiates from both faces what conduction brings it."""

    def setup(self):
        self.add_input("thickness", np.full(SEGMENTS, 3e-3), units="m")
        self.add_output("temperature", np.full(SEGMENTS, 320.0), units="K", lower=3.0)
        self.declare_partials("*", "*", method="cs")

    def apply_nonlinear(self, inputs, outputs, residuals):
        thickness, temperature = inputs["thickness"], outputs["temperature"]
        in_series = 2 / (1 / thickness[1:] + 1 / thickness[:-1])
        flow = np.r_[HEAT, -CONDUCTIVITY * WIDTH * in_series * np.diff(temperature) / STEP, 0]
        radiated = 2 * EMISSIVITY * STEFAN_BOLTZMANN * WIDTH * STEP * temperature**4
        residuals["temperature"] = np.diff(flow) + radiated


class Structure(om.ExplicitComponent):
    """The fin as a cantilever, under a load at its tip."""

    def setup(self):
        self.add_input("thickness", np.full(SEGMENTS, 3e-3), units="m")
        self.add_output("mass", units="kg")
        self.add_output("sag", units="m")
        self.add_output("stress", np.zeros(SEGMENTS), units="Pa")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs):
        thickness, arm = inputs["thickness"], LENGTH - STEP * (np.arange(SEGMENTS) + 0.5)
        stiffness = MODULUS * WIDTH * thickness**3 / 12
        outputs["mass"] = DENSITY * WIDTH * STEP * thickness.sum()
        outputs["sag"] = TIP_LOAD * STEP * (arm**2 / stiffness).sum()
        outputs["stress"] = 6 * TIP_LOAD * arm / (WIDTH * thickness**2)


def fin():
    prob = om.Problem(reports=False)
    model = prob.model
    thermal = model.add_subsystem("thermal", Temperatures(), promotes=["*"])
    thermal.nonlinear_solver = om.NewtonSolver(
        solve_subsystems=False, atol=1e-9, maxiter=30, iprint=-1, err_on_non_converge=True
    )
    thermal.linear_solver = om.DirectSolver()
    model.add_subsystem("structure", Structure(), promotes=["*"])

    model.add_design_var("thickness", lower=0.5, upper=6, units="mm")
    model.add_objective("mass", units="g")
    model.add_objective("temperature", index=0, units="degC", alias="root")
    model.add_objective("sag", units="mm")
    model.add_constraint("stress", indices=np.arange(0, SEGMENTS, 6), upper=40, units="MPa")
    prob.setup()
    return prob


if __name__ == "__main__":
    budget = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    result = moels.minimize(moels.integrations.openmdao.problem(fin()), budget=budget, seed=1)
    print(result)
    result.plot().figure.savefig("fin.png")
