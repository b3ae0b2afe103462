"""The parser behind rules, `Result.where` and formulas."""

import math
import pickle

import numpy as np
import pytest

from moels._base.parsing import MAX_LENGTH, parse, parse_condition


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "2", "0.5", "1.5e0", ".25"])
    x, y = random_text(rng, depth - 1), random_text(rng, rng.integers(depth))
    forms = [f"{x} {sign} {y}" for sign in "+-*/"]
    forms += [f"({x})", f"-{x}", f"abs({x})**-b**2", f"max({x}, {y}, a)", f"sqrt(abs({x}))"]
    return rng.choice([*forms, f"log(1 + exp(min({x}, 3)))", f"log10(abs({x}))"])


def test_it_computes_what_python_does():
    rng, values, compared = np.random.default_rng(1), {"a": 1.37, "b": 0.61}, 0
    for _ in range(400):
        text = str(random_text(rng, 4))
        try:
            expected = eval(text, vars(math) | values)
        except (ZeroDivisionError, ValueError):
            continue
        assert parse(text).evaluate(values) == pytest.approx(expected, rel=1e-9), text
        compared += 1
    assert compared > 300


def test_conditions_chain_and_join_on_columns():
    text = "(1 <= a < 3) and (a + 1) * `wall size` != 6 and gain.slow + x[0] > 0"
    condition = pickle.loads(pickle.dumps(parse_condition(text)))
    assert condition.names == ["a", "wall size", "gain.slow", "x[0]"]
    values = {"a": [0, 1, 2, 3, 1], "wall size": [2, 2, 2, 2, np.nan], "gain.slow": 1, "x[0]": 0}
    assert condition.evaluate(values).tolist() == [False, True, False, False, False]


def test_nothing_hangs_or_overflows_the_stack():
    assert parse("9**9**9").evaluate({}) == math.inf
    assert math.isnan(parse("(-8)**0.5").evaluate({}))
    assert parse("+".join("1" * (MAX_LENGTH // 2))).evaluate({}) == MAX_LENGTH // 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a + * b <= 1", "number or a name is needed.*column 5"),
        ("a + b", "comparison.*at the end"),
        ("a + b = 1", "==.*column 7"),
        ("a^2 <= 1", r"\*\*.*column 2"),
        ("2a <= 1", "operator is missing.*column 2"),
        ("wall size <= 1", "backticks.*column 6"),
        ("a =< 1", "write <=.*column 3"),
        ("a <> 1", "write !=.*column 3"),
        ("a % 5 == 0", "step.*column 3"),
        ("not a > 1", "'not' is no operator.*column 1"),
        ("a < 1 AND b < 1", "'AND' is no operator.*column 7"),
        ("a <= 1 b", "operator is missing"),
        ("(a <= 1", r"\) is missing"),
        ("a <= 1)", "out of place"),
        ("a < 1 or b < 1", 'only by "and"'),
        ("sqr(a) <= 1", "did you mean 'sqrt'"),
        ("min(a) <= 1", "two or more"),
        ("sum([1, 2] + [1, 2, 3]) <= 1", "differ in size, with 2 and 3"),
        ("[1, 2][2] <= 1", "no entry 2"),
        ("[1, 2][2:] <= 1", "leaves nothing"),
        ("[1, 2][0.5] <= 1", "an index is a whole number"),
        ("[1, a] <= 1", "plain numbers alone"),
        ("[1 2] <= 1", "commas between them"),
        ("abs(a, b) <= 1", "one argument"),
        ("a <= 1e999", "too large"),
        ("", "is needed"),
        ("__import__('os').system('true') <= 1", "no function '__import__'"),
        ("(" * 60 + "a" + ")" * 60 + "<= 1", "limit of 50"),
        ("(" * 60 + "a <= 1" + ")" * 60, "limit of 50"),
        ("-" * 5000 + "a <= 1", "limit of 50"),
        ("a+" * 6000 + "a <= 1", "limit of 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_pointed_to(text, cause):
    with pytest.raises(ValueError, match=rf"rules\[0\].*{cause}"):
        parse_condition(text, "rules[0]").size({})


def test_an_unknown_name_is_pointed_to():
    with pytest.raises(ValueError, match=r"did you mean 'width'.*column 5"):
        parse("2 * widht").check_names(["width"])
