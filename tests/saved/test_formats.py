"""Files that an earlier release saved open whole. Never change them; add a format's own."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import pytest

import spacetime as st
from spacetime._case.registry import problems

SAVED = sorted(Path(__file__).parent.glob("format-*/*"))


@pytest.fixture(params=SAVED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def saved(request):
    return request.param


def content(file):
    text = file.read_text("utf-8-sig")
    if file.suffix == ".csv":
        return list(csv.DictReader(text.splitlines()))
    return json.loads(text) if file.suffix == ".json" else tomllib.loads(text)


def holds(new, old):
    """A later release may add keys and columns, and raise the format, but lose nothing."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old.keys() - {"format"})
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_problem_has_its_files():
    assert {folder.name for folder in SAVED} == {p.name for p in problems()} | {"no-plan"}


def test_a_case_opens_whole(saved, tmp_path):
    st.read_case(saved / "case").save(tmp_path)
    for file in (saved / "case").rglob("*.*"):
        assert holds(content(tmp_path / file.relative_to(saved / "case")), content(file)), file


def test_a_plan_opens_whole_and_is_reported(saved, tmp_path):
    st.read_plan(saved, case=st.read_case(saved / "case")).save(tmp_path)
    assert holds(content(tmp_path / "plan.json"), content(saved / "plan.json"))
    assert (tmp_path / "report.html").is_file()


def test_a_plan_still_means_what_it_did(saved, exact):
    case, plan = st.read_case(saved / "case"), st.read_plan(saved)
    assert st.check(case, plan).ok == (plan.status == "optimal")
    again = exact(case, iterations=0)
    assert (again.status, again.cost) == (plan.status, pytest.approx(plan.cost))


@pytest.mark.parametrize(
    ("name", "read"), [("case/case.toml", st.read_case), ("plan.json", st.read_plan)]
)
def test_a_newer_format_is_refused_before_anything_else(name, read, tmp_path):
    file = shutil.copytree(SAVED[0], tmp_path / "newer") / name
    file.write_text('{"format": 99, "legs": []}' if name == "plan.json" else "format = 99")
    with pytest.raises(st.InputError, match=r"has format 99, but .* upgrade spacetime"):
        read(file)


def test_a_case_and_its_plan_are_saved_in_the_format_that_they_had(saved, tmp_path):
    case, number = st.read_case(saved / "case"), int(saved.parent.name.removeprefix("format-"))
    case.save(tmp_path / "case")
    st.read_plan(saved, case=case).save(tmp_path)
    assert content(tmp_path / "case" / "case.toml")["format"] == number
    assert content(tmp_path / "plan.json")["format"] == number
