"""Test an installed package. .ci/install runs this as `python -c`, with the checkout and cases."""

import sys
from importlib import import_module, metadata
from pathlib import Path

import spacetime as st
from spacetime._case.registry import problems

checkout, package = Path(sys.argv[1]), Path(st.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed package"
tops = {file.parts[0] for file in metadata.files("spacetime-logistics")}
assert {top for top in tops if top != ".." and "dist-info" not in top} == {"spacetime"}, tops

for folder, inside in (("spacetime", ""), ("network", "network"), ("models", "models")):
    for file in (checkout / folder).rglob("*"):
        if file.is_file() and "__pycache__" not in file.parts and file.name[0] != ".":
            copy = package / inside / file.relative_to(checkout / folder)
            assert copy.is_file(), f"{file} is not installed; list it in setup.cfg"

for file in package.rglob("[!.]*.py"):
    parts = file.relative_to(package.parent).with_suffix("").parts
    import_module(".".join(parts).removesuffix(".__init__"))
assert all(getattr(st, name) for name in st.__all__)
assert {st.read_case(case).problem for case in sys.argv[2:]} == {p.name for p in problems()}
assert import_module("models").OWNER == import_module("network").OWNER == "user"
print("The package is whole, and leaves the user's modules alone.")
