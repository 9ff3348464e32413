"""A hook is bound when its module is imported. If nothing imports it, the default runs silently."""

import re
import subprocess
import sys
from pathlib import Path

import spacetime.models

MODELS = Path(spacetime.models.__file__).parent


def test_importing_a_problems_search_binds_all_of_its_hooks():
    binding = [
        path.relative_to(MODELS).with_suffix("").parts
        for path in MODELS.rglob("*.py")
        if re.search(r"^@hooks\.\w+\.of\(", path.read_text("utf-8"), re.MULTILINE)
    ]
    assert binding
    searches = sorted({f"spacetime.models.{parts[0]}._search.method" for parts in binding})
    # Other tests import these modules themselves, so this needs a fresh process.
    script = f"import sys, {', '.join(searches)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {".".join(("spacetime.models", *parts)) for parts in binding} <= set(loaded)
