import pytest


@pytest.fixture(params=["cholmod", "scipy"])
def cholesky_backend(request, monkeypatch):
    """Runs a test with CHOLMOD's factorisation, and with those of SciPy."""
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    monkeypatch.setenv("CONICBUNDLE_CHOLMOD", "1" if request.param == "cholmod" else "0")
    return request.param
