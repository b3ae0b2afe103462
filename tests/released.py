"""Describes the public interface of the moels that Python imports.

Run with a release installed, it records what tests/test_released.py holds later versions to:

    python tests/released.py
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pickle
from pathlib import Path

import moels
from moels._cli import _parser

DATA = Path(__file__).parent / "data"
MODULES = ["", ".algorithms", ".directions", ".indicators", ".integrations", ".pareto"]
MODULES += [".problems", ".targets", ".integrations.optuna", ".integrations.pymoo"]
MODULES += [".integrations.gest"]


def parameters(function):
    """Each one's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(path, cls, instance=None):
    names = {name for name in dir(instance or cls) if not name.startswith("_")}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for name in sorted(names):
        member = getattr(cls, name, None)
        # What a peer's base class brings along changes with the peer.
        if not inspect.isroutine(member) or not callable(member):
            if not name.startswith("_"):
                yield f"{path}.{name}", None
        elif (getattr(member, "__module__", None) or "").startswith("moels"):
            yield f"{path}.{name}", parameters(member)


def small_problem():
    variables = {
        "a": (0, 1),
        "b": moels.Real(1, 100, log=True),
        "n": moels.Integer(1, 5),
        "size": moels.Choice([2.2, 1, 1.5]),
        "kind": moels.Choice(["x", None, True]),
    }
    return moels.Problem(None, variables, {"cost": "min", "gain": "max"}, {"heat": "0.2 .. 5"})


def small_result():
    optimizer = moels.Optimizer(small_problem(), budget=30, seed=1, algorithm="nsga2")
    for trial in optimizer.ask(30):
        v = trial.variables
        cost = float("nan") if trial.id == 4 else v["a"] * v["size"]
        gain, heat = v["a"] * v["b"] ** 0.5, v["a"] * v["n"]
        optimizer.tell(trial.id, {"cost": cost, "gain": gain, "heat": heat, "note": f"n{trial.id}"})
    return optimizer.result()


def names():
    """By dotted name: the parameters of what can be called, and `None` for all else."""
    for suffix in MODULES:
        module = importlib.import_module("moels" + suffix)
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            # Nobody but moels makes a Result.
            made_by_users = callable(thing) and thing is not moels.Result
            yield path, parameters(thing) if made_by_users else None
            if inspect.isclass(thing):
                yield from members(path, thing)
    result, optimizer = small_result(), moels.Optimizer([(0, 1)])
    returned = {
        "result": result,
        "result.history": result.history,
        "result.population": result.population,
        "result.pick()": result.pick(),
        "result.convergence()": result.convergence(),
        "problem": small_problem(),
        "optimizer": optimizer,
        "optimizer.ask()[0]": optimizer.ask(1)[0],
    }
    for path, thing in returned.items():
        yield from members(path, type(thing), thing)


def flags():
    """By command: each flag, or each argument's place, with whether it must be given."""
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        places = [action for action in parser._actions if not action.option_strings]
        for place, action in enumerate(places):
            yield f"{command} <{place}>", action.required
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"{command} {flag}", action.required


def things_to_pickle():
    result = small_result()
    classes = [getattr(moels.algorithms, name) for name in moels.algorithms.__all__]
    return {
        "result": result,
        "selection": result.select(2),
        "design": result.pick(),
        "history": result.history,
        "population": result.population,
        "convergence": result.convergence(),
        "trial": moels.Optimizer(small_problem(), seed=1).ask(1)[0],
        "problem": small_problem(),
        "preferences": [moels.ReferencePoint([1, 2]), moels.LightBeam([1, 2], [3, 4])],
        "settings": [
            cls() for cls in classes if inspect.isclass(cls) and cls.__name__ != "Settings"
        ],
    }


if __name__ == "__main__":
    record = {"names": dict(names()), "flags": dict(flags())}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in record.items()
    )
    stem = DATA / f"release-{moels.__version__}"
    Path(f"{stem}.json").write_text("{" + ",\n".join(parts) + "}\n")
    Path(f"{stem}.pickle").write_bytes(pickle.dumps(things_to_pickle(), protocol=4))
