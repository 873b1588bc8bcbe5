"""The comparisons themselves fail on a break, and pass an addition."""

import dataclasses
from pathlib import Path
from typing import Annotated, NamedTuple

import pytest
import typer

import salmonjax as sj
from tests.released import command_line, outputs, python_interface, saved, signatures, snapshots


def signature(text):
    return signatures.describe(eval(f"lambda {text}: None"))


def assert_found(found, expected):
    if expected is None:
        assert found == []
    else:
        assert expected in "\n".join(found)


@pytest.mark.parametrize(
    ("released", "current", "expected"),
    [
        ("a, b=1, *, c=2", "a, b=1, d=0, *, e=3, c=2", None),
        ("a, *, c=2", "a=None, c=2, **options", None),
        ("a, /", "renamed", None),
        ("a, b", "a", "f(b) is gone"),
        ("a, *, c=2", "a, *, d=2", "f(c) is gone"),
        ("*, c=2", "**options", "f(c) is gone"),
        ("a, b", "b, a", "f(a) is no longer at position 0"),
        ("a, b=1", "a, d=0, b=1", "f(b) is no longer at position 1"),
        ("a, b=1", "a, *, b=1", "f(b) is no longer at position 1"),
        ("a", "a, /", "f(a) can no longer be given by keyword"),
        ("a=1", "a", "f(a) is now required"),
        ("a", "a, *, b", "f(b) is new and required"),
        ("a=1", "a=2", "f(a) had the default 1, and now has 2"),
        ("a=tuple(range(99))", "a=tuple(range(100))", "f(a) had the default"),
        ("*rest", "", "no longer takes *arguments"),
        ("**options", "*rest", "no longer takes **arguments"),
        ("*rest", "a=1, *rest", "f(a) takes a value"),
    ],
)
def test_signatures(released, current, expected):
    assert_found(signatures.breaks("f", signature(released), signature(current)), expected)


def test_the_allow_list_excuses_only_the_default_that_it_names():
    allowed = {"f(a)": "2"}
    assert signatures.breaks("f", ["a=1"], ["a=2"], allowed) == []
    assert signatures.breaks("f", ["a=1"], ["a=3"], allowed)
    assert signatures.breaks("f", ["a=1"], ["a"], allowed)
    assert signatures.breaks("g", ["a=1"], ["a=2"], allowed)
    was, now = ({"--a": {"type": "int", "default": x}} for x in "12")
    assert command_line.breaks("c", was, now, {"c --a": "2"}) == []
    assert command_line.breaks("c", was, now, {"c --a": "3"})


@dataclasses.dataclass
class Result:
    table: int

    def summary(self, *, basis="median"): ...


class Rewritten:
    def __init__(self, table, notes=()): ...

    @property
    def table(self): ...

    def summary(self, *, basis="median", seed=0): ...


class Swapped:
    summary = None

    def table(self): ...


class Narrowed(Result):
    def summary(self): ...


class Pair(NamedTuple):
    a: int
    b: int


@pytest.mark.parametrize(
    ("released", "current", "expected"),
    [
        (Result, Rewritten, None),
        (Result, Swapped, "no longer has the attribute table"),
        (Result, Swapped, "no longer has the method summary"),
        (Result, Narrowed, "C.summary(basis) is gone"),
        (Result, 3, "can no longer be called"),
        (Pair, dataclasses.make_dataclass("Pair", ["a", "b"]), "no longer a tuple"),
        (sj.InputError, type("InputError", (Exception,), {}), "is no longer caught as ValueError"),
    ],
)
def test_classes(released, current, expected):
    described = map(python_interface.describe, (released, current))
    assert_found(python_interface.breaks("C", *described), expected)


def test_a_constructor_may_change_only_if_it_needed_a_private_argument():
    current = {"call": ["table", "_state", "_more"]}
    assert python_interface.breaks("C", {"call": ["table", "_state"]}, current) == []
    assert python_interface.breaks("C", {"call": ["table", "_state=None"]}, current)
    assert python_interface.breaks("C", {"call": ["table"]}, current)


def test_results_that_are_not_exported_are_recorded():
    routes = snapshots.read("dfe0885", "python")["objects"]
    assert {"Frontier", "Optimum", "Forecast"} <= {x.rpartition(":")[2] for x in routes}


def flags(annotation, default=...):
    def command(value=default): ...

    command.__annotations__ = {"value": annotation}
    app = typer.Typer(add_completion=False)
    app.command()(command)
    return command_line.describe(app)["salmonjax"]


@pytest.mark.parametrize(
    ("released", "current", "expected"),
    [
        ((int, 1), (float, 1), None),
        ((int, 1), (Annotated[int, typer.Option("--new", "--value")], 1), None),
        ((int, 1), (Annotated[int, typer.Option("--new")], 1), "--value is gone"),
        ((float, 1), (int, 1), "took float, and now takes int"),
        ((str, None), (Path, None), "took text, and now takes path"),
        ((bool, False), (str, False), "took switch"),
        ((tuple[int, int], None), (int, None), "took int int"),
        ((list[int], None), (int, None), "no longer repeats"),
        ((int, 1), (int, 2), "had the default 1, and now has 2"),
        ((int, 1), (int, typer.Option()), "--value is now required"),
        ((int, 1), (int, typer.Argument()), "argument 1 is new and required"),
    ],
)
def test_flags(released, current, expected):
    assert_found(command_line.breaks("c", flags(*released), flags(*current)), expected)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("t.csv", "quantity,mean,sd\nphi,1,1\nbeta,1,1\n", None),
        ("t.csv", "quantity,sd,mean\nbeta,1,1\n", "t.csv started with the columns"),
        ("t.csv", "quantity,mean\nb,1\n", "t.csv has lost from its quantity: ['beta']"),
        ("t.csv", None, "t.csv is gone"),
        ("run.json", '{"new": 1, "settings": {"seed": 1, "new": 2}}', None),
        ("run.json", '{"settings": {}}', "settings.seed"),
    ],
)
def test_folders(tmp_path, name, text, expected):
    (tmp_path / "t.csv").write_text("quantity,mean\nbeta,1\n")
    (tmp_path / "run.json").write_text('{"settings": {"seed": 0}}')
    released = outputs.describe_folder(tmp_path)
    (tmp_path / name).unlink()
    if text:
        (tmp_path / name).write_text(text)
    assert_found(outputs.breaks(released, outputs.describe_folder(tmp_path)), expected)


@pytest.mark.parametrize("release", ["dfe0885"])
def test_a_fit_that_lost_a_part_is_found_out(release, files):
    released = snapshots.read(release, "fits")["several_stocks.nc"]["contents"]
    fit, replace = sj.spawner_recruit.load("several_stocks.nc"), dataclasses.replace
    samples, data = fit.samples, fit.data
    changes = {
        ".priors.phi.low was": {"priors": replace(fit.priors, phi=sj.spawner_recruit.Prior(-1, 1))},
        ".data.notes was": {"data": replace(data, notes=())},
        ".data.harvest was": {"data": replace(data, harvest=data.harvest + 1)},
        ".posterior.phi is gone": {
            "samples": replace(samples, posterior=samples.posterior.drop_vars("phi"))
        },
        None: {"samples": replace(samples, sampling={**samples.sampling, "new": 1})},
    }
    for expected, change in changes.items():
        assert_found(saved.differences(released, replace(fit, **change)), expected)
