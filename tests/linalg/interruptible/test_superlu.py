import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp

from conicbundle.linalg.interruptible.superlu import splu


@pytest.mark.parametrize("shape", [(), (1,), (3,), (70,)])
@pytest.mark.parametrize("order", [1, 40, 1200])
def test_solves_with_the_matrix_and_its_transpose(order, shape):
    rng = np.random.default_rng(0)
    matrix = sp.csc_array(sp.diags_array(rng.uniform(1, 2, order)), dtype=float)
    matrix += sp.coo_array((rng.random(order), rng.integers(order, size=(2, order))), matrix.shape)
    matrix = sp.csc_array(matrix[rng.permutation(order)])
    factors, right = pickle.loads(pickle.dumps(splu(matrix))), rng.random((order, *shape))
    assert matrix @ factors.solve(right) == pytest.approx(right)
    assert matrix.T @ factors.solve(right, "T") == pytest.approx(right)


def test_no_thread_stays_for_large_factors():
    before = set(threading.enumerate())
    factors = splu(sp.eye_array(2000, format="csc"))
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
    assert factors.solve(np.ones(2000)) == pytest.approx(1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_process_with_live_factors_can_fork_and_exit():
    script = """
import os, numpy, scipy.sparse
from conicbundle.linalg.interruptible.superlu import splu
factors = splu(scipy.sparse.eye_array(2000, format="csc"))
if not os.fork():
    os._exit(int(factors.solve(numpy.ones(2000)).sum() != 2000))
print(os.wait()[1])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "0\n", "")
