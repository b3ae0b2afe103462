"""A stochastic simulation of perishable stock: four objectives and a service level. Needs numba."""

# ruff: noqa: NPY002 (numba compiles the legacy generator)

import numba
import numpy as np

OUTPUTS = ["stock", "ordering", "waste", "age", "fill"]
VARIABLES = {"reorder": (10, 150), "lot": (10, 150), "alarm": (0, 40), "rush": (5, 60)}
VARIABLES |= {"cooling": (0, 1), "shipping": (0, 1)}


@numba.njit
def year(reorder, lot, alarm, rush, cooling, shipping):
    days, warm_up, life = 365, 30, 14
    shelf, arriving, totals = np.zeros(life + 1), np.zeros(days + warm_up + 40), np.zeros(6)
    shelf[0], ordered, busy, rushed = reorder + lot / 2, 0.0, False, -9
    for day in range(days + warm_up):
        busy ^= np.random.random() < (0.2 if busy else 0.04)
        demand, delay = np.random.gamma(4.0, 5.0 if busy else 2.5), np.random.exponential(1.0)
        shelf[0] += arriving[day]
        ordered -= arriving[day]
        unmet, age = demand, 0.0
        for k in range(life, -1, -1):
            sold = min(shelf[k], unmet)
            shelf[k], unmet, age = shelf[k] - sold, unmet - sold, age + sold * k
        waste = shelf[life]
        for k in range(life, 0, -1):
            spoilt = shelf[k - 1] * 0.002 * k * (1.5 - cooling)
            shelf[k], waste = shelf[k - 1] - spoilt, waste + spoilt
        shelf[0] = 0.0
        stock, cost = shelf.sum(), 8 * cooling**2
        if stock + ordered < reorder:
            amount = reorder + lot - stock - ordered
            arriving[day + 1 + min(30, int(1 + delay * (5 - 4 * shipping)))] += amount
            ordered, cost = ordered + amount, cost + 40 + 60 * shipping**2
        if stock < alarm and day - rushed > 1:
            arriving[day + 1] += rush
            ordered, cost, rushed = ordered + rush, cost + 30 + 2 * rush, day
        if day >= warm_up:
            totals += np.array([stock, cost, waste, age, demand - unmet, demand])
    stock, cost, waste, age, sold, demand = totals
    return np.array(
        [stock / days, cost / days, 100 * waste / demand, age / max(sold, 1e-9), sold / demand]
    )


@numba.njit
def mean(x, seed, years):
    np.random.seed(seed)
    total = np.zeros(5)
    for _ in range(years):
        total += year(x[0], x[1], x[2], x[3], x[4], x[5])
    return total / years
