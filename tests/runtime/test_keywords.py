import inspect

import numpy as np
import pytest
import scipy.optimize

import conicbundle as cb
from conicbundle.runtime.keywords import keywords_of

ENTRIES = ["minimize", "maximize", "BundleSolver", "maxcut", "bisection", "qubo", "ising", "theta"]
ENTRIES += ["solve_sdp", "complete_matrix", "solve_qp", "minmax_bisection"]


@pytest.mark.parametrize("name", ENTRIES)
def test_the_error_names_the_function_and_the_nearest_option(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) .* 'verbos' \(did you mean 'verbose'\?\)$"):
        getattr(cb, name)(None, verbos=True)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("maxiter", "max_iter"),
        ("TimeLimit", "time_limit"),
        ("timeout", "time_limit"),
        ("tolerance", "tol"),
        ("random_seed", "seed"),
        ("num_threads", "threads"),
    ],
)
def test_the_names_of_other_solvers_are_recognised(given, meant):
    with pytest.raises(TypeError, match=f"mean '{meant}'"):
        cb.maxcut(np.ones((3, 3)), **{given: 1})


def test_without_a_near_option_all_are_listed():
    with pytest.raises(TypeError, match=r"'xyz'; it takes graph, .*time_limit"):
        cb.maxcut(np.ones((3, 3)), xyz=1)


def test_no_function_that_passes_options_on_is_left_out():
    for name in set(cb.__all__) - {*ENTRIES, "scipy_method"}:
        if inspect.isfunction(function := getattr(cb, name)):
            assert inspect.getfullargspec(function).varkw is None, name


def test_complete_matrix_takes_the_options_of_solve_sdp():
    assert set(keywords_of(cb.complete_matrix)[1:]) == set(keywords_of(cb.solve_sdp)[1:])


def test_scipys_warning_names_the_nearest_option():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="scipy_method .*'tol'.*: ftol"):
        scipy.optimize.minimize(
            lambda x: (x @ x, 2 * x), [1.0], jac=True, method=cb.scipy_method, options={"ftol": 1}
        )
