import numpy as np
import pytest

from backends.dense_march import expected, idle_sample, run, sample
from jumpgpu_backends import Contact
from jumpgpu_backends.cpu.lanes import LANES
from jumpgpu_backends.steps import GeometricTails

each_contact = pytest.mark.parametrize("contact", Contact, ids=lambda contact: contact.name)


def check(backend, agrees, steps, state):
    for found, wanted in zip(run(backend, steps, state), expected(steps, state), strict=True):
        assert agrees(found, wanted)


@each_contact
@pytest.mark.parametrize(("stride", "method"), [(1, None), (1, "matmul"), (3, "matmul"), (2, "fft")])
def test_steps_equal_dense_solves(backend, agrees, contact, stride, method):
    check(backend, agrees, *sample(3, 13, "NSN", contact, stride, method))


@each_contact
@pytest.mark.parametrize("sources", [2, 4])
def test_dates_between_steps_with_a_variance_for_each_node(backend, agrees, contact, sources):
    options = {"width": 2, "sources": sources, "varying": True}
    check(backend, agrees, *sample(5, 13, "NSDNDNS", contact, 2, "matmul", **options))


@pytest.mark.parametrize("rows", ["D", "DD"], ids=["sharp", "rounded"])
def test_dates_alone_need_no_table(backend, agrees, rows):
    steps, state = sample(7, 21, rows, Contact.NONE, width=2, sources=4)
    steps.members.edges[2:4] /= 3  # So that every lift leaves kinks.
    check(backend, agrees, steps._replace(table=None, cells=None), state)


@pytest.mark.parametrize("width", [1, 3, LANES + 1])
@pytest.mark.parametrize("batch", [1, 2, LANES - 1, LANES, 2 * LANES + 1])
def test_any_size_of_batch_and_of_group_fills_the_lanes(backend, agrees, batch, width):
    check(backend, agrees, *sample(batch, 9, "DN", Contact.LOW_END, 2, "matmul", width=width))


def test_groups_may_wait_through_some_rows(backend, agrees):
    check(backend, agrees, *idle_sample(5))


def test_a_march_may_be_cut_within_a_stage(backend, agrees):
    steps, state = sample(3, 13, "NSS", Contact.NONE, 2, "matmul")
    halfway = [backend.download(x) for x in run(backend, steps, state, range(1))]
    assert agrees(run(backend, steps, halfway, range(1, 3))[0], expected(steps, state)[0])


@pytest.mark.parametrize("band", [(-30, -9), (-3, 2), (12, 40)])
def test_a_narrow_band_of_weights(backend, agrees, band):
    steps, state = sample(3, 41, "N", Contact.NONE, 1, "matmul")
    steps.coupling.weights[:] = 0.01 * np.isin(np.arange(-40, 41), range(band[0], band[1] + 1))
    check(backend, agrees, steps._replace(coupling=steps.coupling._replace(band=band)), state)


@pytest.mark.parametrize(("batch", "width"), [(1, 1), (5, 1), (2 * LANES, 2 * LANES)])
def test_each_group_has_a_band_or_geometric_tails_of_its_own(backend, agrees, batch, width):
    steps, state = sample(batch, 21, "NS", Contact.LOW_END, 1, "matmul", width=width)
    weights, offsets = steps.coupling.weights, np.arange(-20, 21)
    ratios = np.linspace([0.5, 0.9], [0.8, 0.0], len(weights))
    near = weights[:, 20 + offsets.clip(-3, 3)]
    weights[:] = near * ratios[:, 1 * (offsets > 0)] ** np.maximum(abs(offsets) - 3, 0)
    coupling = steps.coupling._replace(band=(-20, 20))
    check(backend, agrees, steps._replace(coupling=coupling._replace(tails=GeometricTails(3, ratios))), state)
    weights *= abs(offsets + 4) <= 2 + 3 * np.arange(len(weights))[:, None]
    check(backend, agrees, steps._replace(coupling=coupling), state)


@pytest.mark.parametrize("method", ["fft", "matmul"])
@pytest.mark.parametrize("where", ["state", "table", "weights", "shift"])
def test_a_nan_spoils_its_own_member_and_no_other(backend, method, where):
    steps, state = sample(LANES + 1, 21, "NDN", Contact.INTERVAL, 2, method)
    clean = backend.download(run(backend, steps, state)[0])
    spoilt = {"state": state[0], "table": steps.table[:, 0].T, "weights": steps.coupling.weights[:, 9:]}
    spoilt.get(where, steps.dates.nodes[0, 0])[2, 1] = np.nan
    with np.errstate(all="ignore"):
        found = backend.download(run(backend, steps, state)[0])
    assert where == "shift" or np.isnan(found[2]).any()
    np.testing.assert_allclose(np.delete(found, 2, 0), np.delete(clean, 2, 0), rtol=200 * backend.epsilon)
