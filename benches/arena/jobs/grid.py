"""Dispatch of the IEEE 30-bus grid, by pandapower's AC power flow. Held out.

Choose five generators' power and six voltages. Minimise the fuel's cost, the losses and the mean
deviation of the voltages, within the limits of the lines, the buses and the reactive power.
"""

import numpy as np
import pandapower
from pandapower.networks import case30

NET = case30()
POWERS = {f"p{i}": (0, most) for i, most in enumerate(NET.gen.max_p_mw)}
VOLTAGES = {f"v{i}": (0.95, 1.1) for i in range(len(NET.gen) + 1)}
VARIABLES = POWERS | VOLTAGES
OBJECTIVES = {"cost": "min", "losses": "min", "deviation": "min"}
CONSTRAINTS = {
    "loading": "<= 115",
    "lowest": ">= 0.95",
    "highest": "<= 1.08",
    "reactive": "<= 0",
    "slack": ">= 0",
}
BASELINE = None
IDEAL = {"cost": 570, "losses": 1.6, "deviation": 0.004}
REFERENCE = {"cost": 680, "losses": 4.5, "deviation": 0.05}


def simulate(v):
    NET.gen["p_mw"] = [v[name] for name in POWERS]
    slack, *others = (v[name] for name in VOLTAGES)
    NET.ext_grid["vm_pu"], NET.gen["vm_pu"] = slack, others
    pandapower.runpp(NET, numba=False)
    costs, voltages, q = NET.poly_cost, NET.res_bus.vm_pu, NET.res_gen.q_mvar
    p = np.array([NET[f"res_{row.et}"].p_mw[row.element] for row in costs.itertuples()])
    return {
        "cost": np.sum(costs.cp1_eur_per_mw * p + costs.cp2_eur_per_mw2 * p**2),
        "losses": NET.res_line.pl_mw.sum(),
        "deviation": np.mean(abs(voltages - 1)),
        "loading": NET.res_line.loading_percent.max(),
        "lowest": voltages.min(),
        "highest": voltages.max(),
        "reactive": np.maximum(q - NET.gen.max_q_mvar, NET.gen.min_q_mvar - q).max(),
        "slack": NET.res_ext_grid.p_mw[0],
    }
