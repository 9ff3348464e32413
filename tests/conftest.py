import os
from pathlib import Path

import pytest

os.environ["NUMBA_BOUNDSCHECK"] = "1"


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data (../shared/data) is absent")
    return folder
