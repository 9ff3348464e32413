import os
import shutil
import subprocess
import sys
from collections import Counter
from configparser import ConfigParser

import pytest

import spacetime as st


@pytest.fixture(scope="module")
def setup(root):
    parser = ConfigParser()
    parser.read(root / "setup.cfg")
    return parser


@pytest.fixture(scope="module")
def files(root):
    """Every file of the product, with the package that its folder would be."""
    found = {}
    for top, package in (
        ("spacetime", ()),
        ("network", ("spacetime",)),
        ("models", ("spacetime",)),
    ):
        for file in (root / top).rglob("*"):
            parts = file.relative_to(root).parts
            linked = parts[:2] in (("spacetime", "network"), ("spacetime", "models"))
            if file.is_file() and not linked and "__pycache__" not in parts and file.name[0] != ".":
                found[file] = ".".join((*package, *parts[:-1]))
    return found


def test_no_package_is_left_off_setup_cfg(setup, files):
    packages = {package for file, package in files.items() if file.suffix == ".py"}
    assert packages == set(setup["options"]["packages"].split())


def test_no_template_is_left_off_setup_cfg(root, setup, files):
    folders = {package: file.parent for file, package in files.items()}
    listed = {
        file
        for package, patterns in setup["options.package_data"].items()
        for pattern in patterns.split()
        for file in folders[package].glob(pattern)
    }
    assert {file for file in files if file.suffix != ".py"} <= listed


def test_the_citation_names_this_version(root):
    assert f"\nversion: {st.__version__}\n" in (root / "CITATION.cff").read_text("utf-8")


def test_a_clone_without_symlinks_works_from_its_root(root, tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "network", "models")
    for folder in ("spacetime", "network", "models"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=skipped)
    for link in ("network", "models"):  # Git writes a symlink's target into a plain file.
        (tmp_path / "spacetime" / link).write_text(f"../{link}")
    script = (
        "import sys, spacetime as st; st.read_case(sys.argv[1]); st.synthetic_city('grid');"
        "print(st.models.__file__, st.network.__file__, sep='\\n')"
    )
    found = subprocess.check_output(
        [sys.executable, "-c", script, root / "tests/cases/multimodal-1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": ""},
        text=True,
    )
    assert found.splitlines() == [str(tmp_path / f / "__init__.py") for f in ("models", "network")]


def test_the_source_keeps_its_layout(files):
    folders = Counter(package for file, package in files.items() if file.suffix == ".py")
    assert folders["spacetime"] <= 5
    assert not {package: count for package, count in folders.items() if count > 20}
