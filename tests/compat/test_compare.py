"""The comparison lets through what is allowed, and nothing else."""

import math

import pytest
from allowances import allowance
from compare import Allowance, differences

OLD = {"rows": 9, "text": "Fine.", "levels": [{"threshold": 0.5}], "set": [3, 5]}


@pytest.mark.parametrize(
    "new", [OLD | {"accuracy": 1}, OLD | {"text": "Good."}, OLD | {"rows": 9.0}]
)
def test_new_keys_and_new_wording_pass(new):
    assert not list(differences(OLD, new, Allowance()))


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"rows": "9"}, "rows"),
        ({"text": None}, "text"),
        ({"levels": []}, "levels"),
        ({"levels": [{"q": 0.5}]}, "levels.threshold"),
        ({"levels": [{"threshold": math.nextafter(0.5, 1)}]}, "levels.threshold"),
        ({"levels": [{"threshold": "inf"}]}, "levels.threshold"),
        ({"set": [5, 3]}, "set"),
        ({"set": [3, 5, 1]}, "set"),
    ],
)
def test_a_change_is_named(change, key):
    assert next(differences(OLD, OLD | change, Allowance())).startswith(f"{key}:")


def test_a_function_may_require_fewer_arguments_and_no_more():
    old = {"f": {"required": ["a"]}}
    assert not list(differences(old, {"f": {"required": []}}, Allowance()))
    assert list(differences(old, {"f": {"required": ["a", "b"]}}, Allowance()))


def test_a_free_key_keeps_its_name_and_type():
    allowed = Allowance(free=["levels"])
    assert not list(differences(OLD, OLD | {"levels": [{"threshold": "inf"}]}, allowed))
    assert list(differences(OLD, OLD | {"levels": [{"threshold": True}]}, allowed))
    assert list(differences(OLD, OLD | {"levels": [{}]}, allowed))


@pytest.mark.parametrize(
    ("release", "column", "step", "passes"),
    [
        ("423f580", "lower", 1e-15, True),
        ("423f580", "lower", 1e-14, False),
        ("423f580", "prediction", 1e-15, False),
        ("a later release", "lower", 1e-15, False),
    ],
)
def test_only_an_intervals_ends_move_and_only_in_the_last_digits(release, column, step, passes):
    allowed = allowance(release, "regress-abs", "regress predict")
    old, new = {"written": {column: [1.0]}}, {"written": {column: [1.0 + step]}}
    assert (not list(differences(old, new, allowed))) == passes
