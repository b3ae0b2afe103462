"""More problems to train on, most of them engineering models.

Where a front has no closed form, its ideal and nadir are the extent of the best front known.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cases import Array, Case, bbob, from_model, from_pymoo


def speed_reducer(X: Array) -> tuple[list[Array], list[Array]]:
    """Golinski's gearbox: weight against the first shaft's stress. Very little is feasible."""
    face, module, teeth, span1, span2, shaft1, shaft2 = X.T
    pitch = module * teeth
    weight = (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (shaft1**2 + shaft2**2)
        + 7.4777 * (shaft1**3 + shaft2**3)
        + 0.7854 * (span1 * shaft1**2 + span2 * shaft2**2)
    )
    stress1 = np.sqrt((745 * span1 / pitch) ** 2 + 16.9e6) / (0.1 * shaft1**3)
    stress2 = np.sqrt((745 * span2 / pitch) ** 2 + 157.5e6) / (0.1 * shaft2**3)
    loads = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * span1**3 / (pitch * shaft1**4),
        1.93 * span2**3 / (pitch * shaft2**4),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft1 + 1.9) / span1,
        (1.1 * shaft2 + 1.9) / span2,
        stress1 / 1100,
        stress2 / 850,
    ]
    return [weight, stress1], [load - 1 for load in loads]


def bulk_carrier(X: Array) -> tuple[list[Array], list[Array]]:
    """Parsons and Scott's ship: transport cost, light weight and annual cargo."""
    length, beam, depth, draught, block, knots = X.T
    displacement = 1.025 * length * beam * draught * block
    froude = 0.5144 * knots / np.sqrt(9.8065 * length)
    a = 4977.06 * block**2 - 8105.61 * block + 4456.51
    b = -10847.2 * block**2 + 12817 * block - 6960.32
    power = displacement ** (2 / 3) * knots**3 / (a + b * froude)
    steel = 0.034 * length**1.7 * beam**0.7 * depth**0.4 * block**0.5
    outfit = length**0.8 * beam**0.6 * depth**0.3 * block**0.1
    light = steel + outfit + 0.17 * power**0.9
    deadweight = displacement - light
    daily_fuel, sea_days = 0.19 * 24 * power / 1000 + 0.2, 5000 / (24 * knots)
    cargo = deadweight - daily_fuel * (sea_days + 5) - 2 * deadweight**0.5
    trips = 350 / (sea_days + 2 * (cargo / 8000 + 0.5))
    capital = 0.2 * 1.3 * (2000 * steel**0.85 + 3500 * outfit + 2400 * power**0.8)
    voyage = 105 * daily_fuel * sea_days + 6.3 * deadweight**0.8
    cost = capital + 40_000 * deadweight**0.3 + voyage * trips
    metacentre = 0.53 * draught + (0.085 * block - 0.002) * beam**2 / (draught * block)
    return [cost / (cargo * trips), light, -cargo * trips], [
        6 - length / beam,
        length / depth - 15,
        length / draught - 19,
        draught - 0.45 * deadweight**0.31,
        draught - 0.7 * depth - 0.7,
        1 - deadweight / 25_000,
        deadweight / 500_000 - 1,
        froude - 0.32,
        0.07 * beam - (metacentre - 1 - 0.52 * depth),
    ]


def rocket_injector(X: Array) -> tuple[list[Array], list[Array]]:
    """Vaidyanathan et al.'s response surfaces: two temperatures and the combustion length."""
    a, h, o, t = X.T
    terms = [a**0, a, h, o, t, a * a, h * a, h * h, o * a, o * h, o * o, t * a, t * h, t * o, t * t]
    face = [
        692,
        477,
        -687,
        -80,
        -65,
        -167,
        -12.9,
        79.6,
        -63.4,
        -25.7,
        87.7,
        -52.1,
        1.56,
        1.98,
        18.4,
    ]
    length = [153, -322, 396, 424, 22.6, 175, 18.5, -70.1, -251, 179, 15, 13.4, 29.6, 75.2, 19.2]
    tip = [370, -205, 30.7, 108, 1019, -135, 14.1, 99.8, 208, -30.1, -226, 353, 0, -49.7, -423]
    F = np.array([face, length, tip]) @ np.array(terms) / 1000
    F[2] += a * a * (0.202 * h - 0.281 * o) - h * h * (0.342 * a + 0.245 * o)
    F[2] += 0.281 * h * o * (o - a) - 0.184 * a * t * t
    return list(F), []


def treatment_plan() -> Callable[[Array], tuple[list[Array], list[Array]]]:
    """Five fans of ten beamlets cross a slice: a tumour's dose error, and five organs' doses."""
    rng = np.random.default_rng(3)
    centres = [(0, 0), (0.45, 0.1), (-0.3, 0.4), (-0.35, -0.4), (0.2, -0.55), (0.25, 0.65)]
    voxels = np.array(centres)[:, None] + 0.13 * rng.standard_normal((6, 40, 2))
    angle = np.repeat(2 * np.pi * np.arange(5) / 5, 10)
    across = voxels @ [np.cos(angle), np.sin(angle)] - np.tile(np.linspace(-0.4, 0.4, 10), 5)
    along = voxels @ [-np.sin(angle), np.cos(angle)]
    deposit = 0.4 * np.exp(-((across / 0.08) ** 2) - 0.4 * (along + 1))

    def model(X: Array) -> tuple[list[Array], list[Array]]:
        dose = deposit @ X.T
        error = np.sqrt(np.mean((dose[0] - 1) ** 2, axis=0))
        return [error, *np.mean(dose[1:] ** 4, axis=1) ** 0.25], [error - 0.25]

    return model


def suspension(X: Array) -> tuple[list[Array], list[Array]]:
    """Half a car with a sprung seat on a rough road: seat and pitch motion, travel, tyre loads."""
    # Each row is one spring's stretch from (heave, pitch, front wheel, rear wheel, seat).
    links = np.array([[1, 1.2, -1, 0, 0], [1, -1.5, 0, -1, 0], [-1, -0.3, 0, 0, 1]])
    hertz = np.geomspace(0.4, 20, 32)
    s = 2j * np.pi * hertz
    tyre = 2e5
    rates = X[:, None, :3] + s[:, None] * X[:, None, 3:]
    system = np.einsum("pfk,ki,kj->pfij", rates, links, links)
    system += s[:, None, None] ** 2 * np.diag([600, 1100, 40, 45, 75])
    system += np.diag([0, 0, tyre, tyre, 0])
    road = np.column_stack([0 * s, 0 * s, s**0, np.exp(-s * 2.7 / 20), 0 * s])
    motion = np.linalg.solve(system, tyre * road[None, :, :, None])[..., 0]

    def rms(response: Array) -> Array:
        return np.sqrt(np.sum(np.abs(response) ** 2 * 1e-5 / hertz, axis=1))

    travel = [rms(motion @ link) for link in links]
    return [
        rms(s**2 * motion[..., 4]),
        rms(s**2 * motion[..., 1]),
        np.maximum(travel[0], travel[1]),
        tyre * rms(motion[..., 2] - road[:, 2]),
        tyre * rms(motion[..., 3] - road[:, 3]),
    ], [travel[2] / 0.004 - 1]


def coating(X: Array) -> tuple[list[Array], list[Array]]:
    """Layers of two glasses: reflect blue and infrared, pass green. Interference makes basins."""
    nanometres = np.linspace([430, 520, 750], [470, 600, 850], 5).T.ravel()
    electric = np.ones((len(X), len(nanometres)), dtype=complex)
    magnetic = 1.52 * electric
    for layer, thickness in enumerate(X.T):
        index = 1.46 if layer % 2 else 2.3
        phase = 2 * np.pi * index * thickness[:, None] / nanometres
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        electric, magnetic = (
            cos * electric + sin * magnetic / index,
            sin * electric * index + cos * magnetic,
        )
    reflected = np.abs((electric - magnetic) / (electric + magnetic)) ** 2
    blue, green, infrared = reflected.reshape(len(X), 3, -1).mean(axis=2).T
    return [1 - blue, green, 1 - infrared, X.sum(axis=1)], []


def sites(m: int, n: int) -> Case:
    """Distances to m sites that share a tilted 3-D subspace, so that the front is degenerate."""
    rng = np.random.default_rng(5)
    basis = np.linalg.qr(rng.standard_normal((n, 3)))[0]
    directions = rng.standard_normal((m, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = rng.uniform(0.3, 0.7, n) + 0.4 * directions @ basis.T

    def evaluate(X: Array) -> tuple[Array, Array]:
        return np.linalg.norm(X[:, None] - points, axis=2), np.empty((len(X), 0))

    assert np.all((points >= 0) & (points <= 1))
    return Case(n, 0, evaluate, np.zeros(m), evaluate(points)[0].max(axis=0))


CASES: dict[str, Callable[[], Case]] = {
    "two-bar-truss-2": lambda: from_pymoo("truss2d", [0.004, 8432.74], [0.051387, 1e5]),
    "speed-reducer-2": lambda: from_model(
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        [2994.47, 694.71],
        [5925, 1100],
    ),
    "bulk-carrier-3": lambda: from_model(
        bulk_carrier,
        [(150, 274.32), (20, 32.31), (13, 25), (10, 11.71), (0.63, 0.75), (14, 18)],
        [8.3769, 5240.3, -700553],
        [10.958, 12436, -386500],
    ),
    "rocket-injector-3": lambda: from_model(
        rocket_injector, [(0, 1)] * 4, [0.00889, 0.00488, -0.4315], [1.002, 1.051, 1.0965]
    ),
    "coating-4": lambda: from_model(
        coating, [(10, 200)] * 9, [0.0318, 0, 0.0341, 90], [0.992, 0.553, 0.957, 1019]
    ),
    "suspension-5": lambda: from_model(
        suspension,
        [(1e4, 6e4), (1e4, 6e4), (5e3, 1e5), (300, 5000), (300, 5000), (100, 3000)],
        [0.5766, 0.5585, 0.007518, 865.1, 913.9],
        [5.315, 1.81, 0.0331, 1843, 2106],
    ),
    "treatment-plan-6": lambda: from_model(
        treatment_plan(),
        [(0, 1)] * 50,
        [0, 0.1329, 0.0702, 0.059, 0.0576, 0],
        [0.25, 0.791, 1.046, 0.822, 0.755, 0.704],
    ),
    "sites-15": lambda: sites(15, 20),
    "bbob-sector-2": lambda: bbob([5, 6], 20, 41),
    "bbob-plateaus-4": lambda: bbob([7, 16, 22, 1], 5, 51),
    "dascmop9-3": lambda: from_pymoo("dascmop9", 0, [1, 1, 0.997], difficulty_factors=5),
    "zcat3-10": lambda: from_pymoo("zcat3", 0, np.arange(1, 11) ** 2, n_var=24, n_obj=10),
}
