import copy
import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

from moels.integrations.optuna import Sampler
from moels.integrations.optuna._parameters import Axis

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestWithOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: Sampler(seed=1)


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "abc")


def study_of(objective, trials, sampler=None, directions=("minimize",), **options):
    study = optuna.create_study(directions=directions, sampler=sampler or Sampler(seed=1))
    study.optimize(objective, n_trials=trials, **options)
    return study


def designs(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def known_to(study):
    """What the optimizer behind the sampler has learnt."""
    study.sampler.infer_relative_search_space(study, study.ask()._cached_frozen_trial)
    return study.sampler._searches[study.study_name].stage.optimizer.result()


@pytest.mark.parametrize(
    "distribution",
    [
        FloatDistribution(-1e308, 1e308),
        FloatDistribution(1e-7, 0.1, log=True),
        FloatDistribution(0.1, 0.7, step=0.1),
        IntDistribution(-9, 9, step=3),
        IntDistribution(1, 1000, log=True),
        IntDistribution(0, 2**62),
        CategoricalDistribution([None, "a", math.inf, math.nan]),
    ],
)
def test_values_survive_the_way_to_a_variable_and_back(distribution):
    axis = Axis(distribution)
    for share in np.linspace(0, 1, 41).tolist():
        value = axis.value_at(share)
        assert distribution._contains(distribution.to_internal_repr(value))
        assert repr(axis.value(axis.coordinate(value))) == repr(value)
        assert 0 <= axis.share_of(value) <= 1


def test_every_kind_of_parameter_is_optimised_in_its_direction():
    def objective(trial):
        miss = (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4) ** 2
        miss += (trial.suggest_float("share", 0, 1, step=0.25) - 0.75) ** 2
        miss += (math.log2(trial.suggest_int("width", 1, 512, log=True)) - 4) ** 2 / 4
        miss += (trial.suggest_int("depth", 2, 20, step=2) - 6) ** 2 / 16
        return -miss - (trial.suggest_categorical("kind", ["a", None, 3]) is not None)

    study = study_of(objective, 300, directions=["maximize"])
    assert study.best_value > -0.3
    assert len(set(designs(study))) == 300


def test_the_seed_fixes_the_trials():
    first, again, other = (designs(study_of(bowl, 40, Sampler(seed=s))) for s in (0, 0, 2**64 - 1))
    assert first == again
    assert not set(first[:5]) & set(other)


def test_it_keeps_improving_past_its_budget():
    study = study_of(bowl, 400, Sampler(seed=1, budget=10))
    assert study.best_value < 0.05
    assert len(set(designs(study))) == 400


def test_a_finite_space_is_covered_before_anything_repeats():
    def objective(trial):
        return trial.suggest_int("n", 1, 5) + len(trial.suggest_categorical("c", ["a", "bb"]))

    study = study_of(objective, 15)
    assert len(set(designs(study)[:10])) == 10
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 15


@pytest.mark.parametrize("by_function", [False, True])
def test_constraints_steer_the_search(by_function):
    def objective(trial):
        value = bowl(trial)
        if not by_function:
            trial.set_constraint("a is 3 or more", 3 - trial.params["a"])
        return value

    function = (lambda trial: [3 - trial.params["a"]]) if by_function else None
    samplers = [Sampler(seed=seed, constraints_func=function) for seed in (1, 2, 3)]
    studies = [study_of(objective, 500, sampler) for sampler in samplers]
    assert 4 <= np.median([study.best_value for study in studies]) < 4.5
    history = known_to(studies[0]).history
    assert np.array_equal(history.G[:, 0], 3 - history.X[:, 0])


def test_failed_pruned_and_enqueued_trials_are_learnt_as_they_were():
    def objective(trial):
        value = bowl(trial)
        if trial.number % 5 == 1:
            raise optuna.TrialPruned if trial.number % 2 else OSError
        return math.inf if trial.number == 7 else value

    study = study_of(objective, 20, catch=OSError)
    study.enqueue_trial({"a": 1, "b": 1, "c": 1})
    study.enqueue_trial({"a": 0.5})
    study.enqueue_trial({"b": 0.25})
    study.optimize(objective, n_trials=10, catch=OSError)
    asked, result = designs(study), known_to(study)
    assert sorted(map(tuple, result.history.X.tolist())) == sorted(asked)
    assert (result.history.status != "ok").sum() == 7
    assert result.X.tolist() == [[1, 1, 1]]


def test_threads_share_one_search():
    study = study_of(bowl, 200, n_jobs=4)
    asked, history = designs(study), known_to(study).history
    assert len(set(asked)) == 200
    assert sorted(map(tuple, history.X.tolist())) == sorted(asked)


def test_a_reloaded_study_goes_on_from_another_samplers_trials(tmp_path):
    place = {"study_name": "wing", "storage": f"sqlite:///{tmp_path / 'study.db'}"}
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(1), **place)
    study.optimize(bowl, n_trials=5)
    first, second = (optuna.load_study(sampler=Sampler(seed=1), **place) for _ in range(2))
    for _ in range(4):
        first.optimize(bowl, n_trials=1)
        second.optimize(bowl, n_trials=1)
    assert len(set(designs(first))) == 13
    assert len(known_to(first).history.X) == 13


def test_a_sampler_can_be_pickled_and_used_for_another_study():
    sampler = pickle.loads(pickle.dumps(study_of(bowl, 10).sampler))
    runs = []
    for _ in range(2):
        study = optuna.create_study(study_name="same", sampler=sampler)
        study.optimize(bowl, n_trials=30)
        runs.append(designs(study))
    assert runs[0] == runs[1]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda study: pickle.loads(pickle.dumps(study))])
def test_a_copy_of_a_study_goes_on_alike_and_changes_nothing(clone):
    study, unbroken = study_of(bowl, 12), study_of(bowl, 17)
    twin = clone(clone(study))
    for one in study, twin:
        one.optimize(bowl, n_trials=5)
    assert designs(twin) == designs(study) == designs(unbroken)


def test_conditional_and_dependent_parameters_are_optimised_too():
    def objective(trial):
        if trial.suggest_categorical("branch", ["poor", "good"]) == "poor":
            return 2 + trial.suggest_float("z", 0, 1)
        top = trial.suggest_float("top", 1, 10)
        return (top - 8) ** 2 + (trial.suggest_float("below", 0, top) - 2) ** 2

    assert study_of(objective, 300).best_value < 0.01


def test_conditions_are_learnt_and_no_trial_repeats_while_new_ones_exist():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["none", "tree", "net"])
        if kind == "tree":
            return trial.suggest_float("share", 0.1, 0.5, step=0.1)
        layers = trial.suggest_int("layers", 1, 3) if kind == "net" else 0
        return 1 + sum(trial.suggest_int(f"width{i}", 1, 2, log=True) for i in range(layers))

    for seed in range(5):
        study = study_of(objective, 21, Sampler(seed=seed))
        assert len(set(designs(study)[:20])) == 1 + 5 + 2 + 4 + 8
    assert {trial.params.get("share") for trial in study.trials} == {None, 0.1, 0.2, 0.3, 0.4, 0.5}
    conditions = study.sampler._searches[study.study_name].parameters.conditions
    assert (conditions["share"], conditions["width1"]) == ({"kind": {1}}, {"layers": {2, 3}})


def test_no_trial_repeats_where_a_float_decides_what_is_asked():
    def objective(trial):
        if trial.suggest_float("level", 0, 1, step=0.25) < 0.6:
            return trial.suggest_int("n", 1, 3)
        return 5 + trial.suggest_float("x", 0, 1)

    assert len(set(designs(study_of(objective, 60)))) == 60


def test_a_branch_whose_first_trial_is_pruned_is_tried_again():
    def objective(trial):
        branch = trial.suggest_categorical("branch", "ab")
        value = trial.suggest_float(branch, 0, 1)
        if not any(branch in other.params for other in trial.study.trials[:-1]):
            raise optuna.TrialPruned
        return value - (branch == "b")

    assert study_of(objective, 40).best_value < -0.9


def test_an_edited_range_is_followed():
    study = study_of(lambda trial: trial.suggest_float("x", 0, 10), 30)
    study.optimize(lambda trial: abs(trial.suggest_float("x", 20, 30) - 27), n_trials=200)
    assert min(trial.value for trial in study.trials[30:]) < 0.05
    assert len(known_to(study).history.X) == 200


@pytest.mark.parametrize("arguments", [{"seed": -1}, {"budget": 0}, {"constraints_func": [0]}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        Sampler(**arguments)


def dependent(trial):
    top = trial.suggest_int("top", 1, 6)
    return (top - 3) ** 2 + trial.suggest_int("below", 1, top)


def pruned_early(trial):
    if (a := trial.suggest_int("a", 1, 6)) > 4:
        raise optuna.TrialPruned
    return -a - trial.suggest_int("b", 1, 5)


@pytest.mark.parametrize(("objective", "size"), [(dependent, 21), (pruned_early, 22)])
def test_dependent_ranges_and_pruning_lead_to_no_repeat(objective, size):
    for seed in range(3):
        assert len(set(designs(study_of(objective, size, Sampler(seed=seed))))) == size


def test_trials_that_run_together_do_not_repeat_each_other():
    study = optuna.create_study(sampler=Sampler(seed=1))
    for _ in range(3):
        trials = [study.ask() for _ in range(7)]
        for trial, value in zip(trials, list(map(dependent, trials)), strict=True):
            study.tell(trial, value)
    assert len(set(designs(study))) == 21


def test_trials_that_take_turns_to_ask_do_not_repeat_each_other():
    for seed in range(3):
        study = optuna.create_study(sampler=Sampler(seed=seed))
        trials = [study.ask() for _ in range(8)]
        for name, high in ("m", 2), ("n", 8):
            for trial in trials:
                trial.suggest_int(name, 1, high)
        assert len(set(designs(study))) == 8


def test_a_branch_that_failed_before_its_parameters_is_tried_again():
    def objective(trial):
        branch = trial.suggest_categorical("branch", "ab")
        if branch == "b" and not any(t.state == TrialState.FAIL for t in trial.study.trials):
            raise OSError
        return trial.suggest_float(branch, 0, 1) - (branch == "b")

    assert study_of(objective, 60, catch=OSError).best_value < 0


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("how", ["enqueued", "waiting", "partial"])
def test_a_parameter_that_optuna_sets_is_learnt_and_searched_around(how):
    def objective(trial):
        x, y, z = (trial.suggest_float(name, -5, 5) for name in "xyz")
        return (x - y) ** 2 + (z - y) ** 2 + 0.5 * (y - 3) ** 2

    study = optuna.create_study(sampler=(sampler := Sampler(seed=1)))
    study.optimize(objective, n_trials=15)
    held = {"params": {"y": -3.0}, "distributions": {"y": FloatDistribution(-5, 5)}}
    for _ in range(20):
        if how == "enqueued":
            study.enqueue_trial(held["params"])
        elif how == "waiting":
            study.add_trial(optuna.create_trial(state=TrialState.WAITING, **held))
    if how == "partial":
        study.sampler = optuna.samplers.PartialFixedSampler(held["params"], sampler)
    study.optimize(objective, n_trials=20)
    learnt = sampler._searches[study.study_name].stage.optimizer.result().history.X
    assert set(map(tuple, learnt.tolist())) <= {
        tuple(t.params[n] for n in "xyz") for t in study.trials
    }
    assert min(trial.value for trial in study.trials[15:]) < 18 + 10
