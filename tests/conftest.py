import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/ and check_certificate.py, which the project does not ship."""
    folder = os.environ.get("CONICBUNDLE_SHARED")
    if not folder:
        pytest.skip("CONICBUNDLE_SHARED does not name the benchmark data")
    return Path(folder)
