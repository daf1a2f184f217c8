import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

from conicbundle import InputError
from conicbundle.graphs.rounding.search import Search
from conicbundle.interop.dimod import ConicBundleSampler


@dimod.testing.load_sampler_bqm_tests(ConicBundleSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_the_interface(self):
        dimod.testing.assert_sampler_api(ConicBundleSampler())


def random_model(variables, vartype):
    bqm = dimod.generators.gnp_random_bqm(variables, 0.6, vartype, random_state=variables)
    bqm.add_linear_from({v: -0.3 * bqm.degree(v) * (vartype == "BINARY") for v in bqm.variables})
    return bqm.relabel_variables({0: "first", 1: ("second",)}, inplace=False)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_reads_are_distinct_and_among_the_best(vartype):
    bqm = random_model(12, vartype)
    energies = np.sort(dimod.ExactSolver().sample(bqm).record.energy)
    samples = ConicBundleSampler().sample(bqm, num_reads=30)
    dimod.testing.assert_sampleset_energies(samples, bqm)
    assert len(np.unique(samples.record.sample, axis=0)) == len(samples) == 30
    assert samples.record.energy[:5] == pytest.approx(energies[:5])
    assert samples.record.energy.max() <= energies[60]
    assert samples.info["certified"]
    assert samples.info["lower_bound"] <= energies[0]


@pytest.mark.parametrize(("reads", "found"), [(1, 1), (7, 7), (8, 8), (100, 8)])
def test_a_small_model_has_only_so_many_points(reads, found):
    Q = {("a", "a"): -1, ("a", "b"): 2, ("idle", "idle"): 0}
    samples = ConicBundleSampler().sample_qubo(Q, num_reads=reads)
    assert len(np.unique(samples.record.sample, axis=0)) == len(samples) == found
    assert (samples.first.energy, samples.info["x_is_optimal"]) == (-1, True)


def test_parameters():
    sampler, bqm = ConicBundleSampler(), random_model(30, "SPIN")
    samples = sampler.sample(bqm, time_limit=0, num_reads=5)
    assert (samples.info["status"], len(samples)) == ("time_limit", 5)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_sweeps"):
        sampler.sample(bqm, num_sweeps=3, time_limit=0)
    with pytest.raises(InputError, match="num_reads must be a whole number"):
        sampler.sample(bqm, num_reads=0)


def test_ctrl_c_keeps_the_best_point(monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "anneal_all", ctrl_c)
    samples = ConicBundleSampler().sample(random_model(30, "SPIN"), num_reads=5)
    assert (samples.info["status"], len(samples)) == ("interrupted", 1)
