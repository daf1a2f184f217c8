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


@pytest.fixture(params=["cholmod", "scipy"])
def cholesky_backend(request, monkeypatch):
    """Runs a test with CHOLMOD's factorisation, and with those of SciPy."""
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    monkeypatch.setenv("CONICBUNDLE_CHOLMOD", "1" if request.param == "cholmod" else "0")
    return request.param
