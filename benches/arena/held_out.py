"""Problems for testing only. Nothing may be tuned on them.

Where a front has no closed form, its ideal and nadir are the extent of three long runs of NSGA-II.
"""

from __future__ import annotations

from collections.abc import Callable

from cases import Case, bbob, disguised, from_jmetal, from_pymoo, undisguised
from hard import trajectory

CASES: dict[str, Callable[[], Case]] = {
    # Smooth: from the suites RE (Tanabe and Ishibuchi 2020), RWA (Zapotecas-Martínez et al. 2023),
    # LZ09 (Li and Zhang 2009) and ZCAT (Zapotecas-Martínez et al. 2023).
    "four-bar-truss-2": lambda: from_jmetal("re.RE21", [1237.84, 0.00276143], [2886.37, 0.0400001]),
    "heat-storage-3": lambda: from_jmetal(
        "rwa.Gao2020", [14391200.0, 7980140.0, -11419.9], [25897700.0, 19953700.0, -4147.5]
    ),
    "microwave-5": lambda: from_jmetal(
        "rwa.Chen2015",
        [38596.3, -1176690.0, -45602.7, 4.2001, 520732.0],
        [144346.0, 792628.0, 125996.0, 687.06, 6766720.0],
    ),
    "fabric-7": lambda: from_jmetal(
        "rwa.Ahmad2017",
        [-185.031, -122.026, 4.361, -44.489, 3.68222, 6856.0, 168.67],
        [-142.157, -73.0361, 237.514, 24.1361, 5.30912, 7602.32, 583.938],
    ),
    "curved-set-2": lambda: disguised(from_jmetal("lz09.LZ09_F2", [0, 0], [1, 1]), 1),
    "zcat7-4": lambda: from_pymoo("zcat7", 0, [1, 4, 9, 16], n_var=12, n_obj=4),
    # Discrete.
    "concrete-beam-2": lambda: from_jmetal("re.RE22", [5.88, 0.0], [362.873, 180.022]),
    "gear-train-3": lambda: from_jmetal(
        "re.RE36", [0.00233333, 12.0, 0.0], [5.931, 39.0, 0.355721]
    ),
    # Rugged.
    "messenger-2": lambda: trajectory(
        "Messenger", slice(4, 8), 30, [16.3841, 593.072], [29.9285, 1007.94]
    ),
    "bbob-deceptive-3": lambda: bbob([19, 20, 24], 6, 101),
    # Thin: from LIR-CMOP (Fan et al. 2019) and MW (Ma and Wang 2019).
    "thin-shell-2": lambda: disguised(
        from_jmetal("lircmop.LIRCMOP2", [0.5, 0.5], [1.5, 1.5], -1), 2
    ),
    "mw11-2": lambda: from_pymoo("mw11", [0.371996, 1.28502], [1.37073, 2.03256]),
}

SMALL_CASES: dict[str, Callable[[], Case]] = {
    "zdt3-2": lambda: undisguised("zdt3", [0, -0.7734], [0.8518, 1], n_var=4),
    "tanaka-2": lambda: undisguised("tnk", [0.0441788, 0.0423985], [1.0386, 1.03718]),
    "fonseca-2": lambda: from_jmetal("unconstrained.Fonseca", [0, 0], [0.9817, 0.9817]),
    "heat-sink-2": lambda: from_jmetal("rwa.Subasi2016", [-1896.5, -5.34085], [-1147.1, 27.9033]),
    "milling-3": lambda: from_jmetal(
        "rwa.Xu2020", [59.1006, 0.147023, -1919.03], [455.322, 0.352118, -32.1713]
    ),
    "synthesis-gas-3": lambda: from_jmetal(
        "rwa.Ganesan2013", [-143.071, -47.4125, 0.445718], [-42.5187, -45.8843, 1.96715]
    ),
}
