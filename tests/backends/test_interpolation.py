import numpy as np
import pytest

from jumpgpu_backends import Points, Readings

NODES = np.arange(12.0)
CUBICS = [np.polynomial.Polynomial([1, -0.3, 0.05, 0.002]), np.polynomial.Polynomial([-2, 0.1, 0.02, -0.004])]
ROW, CELL = (index.ravel() for index in np.indices((2, 11)))
FRACTION = np.random.default_rng(0).random(len(ROW))


def read(backend, values, on_floor=None):
    points = Points(*map(backend.upload, (ROW, CELL, FRACTION)))
    flags = None if on_floor is None else backend.upload(on_floor)
    readings = backend.download(backend.interpolate(backend.upload(values), flags, points))
    assert readings.dtype == backend.precision
    return Readings(*readings.reshape(-1, 2, 11))


def exact(order):
    places = (CELL + FRACTION).reshape(2, 11)
    return np.array([cubic.deriv(order)(place) for cubic, place in zip(CUBICS, places, strict=True)])


def test_a_cubic_is_read_exactly_up_to_the_ends(backend):
    found = read(backend, [cubic(NODES) for cubic in CUBICS])
    for order, reading in enumerate([found.value, found.slope, found.curvature, found.third]):
        assert reading == pytest.approx(exact(order), abs=200 * backend.epsilon)
    first = np.clip(np.arange(11) - 1, 0, 8)
    assert found.second[0] == pytest.approx(CUBICS[0].deriv(2)(first + 1), abs=200 * backend.epsilon)
    assert not found.side.any()
    assert not found.shift.any()


def test_points_off_the_floor_read_no_node_on_it(backend):
    on_floor = np.array([NODES < 4, NODES > 6])
    found = read(backend, np.where(on_floor, 99, [cubic(NODES) for cubic in CUBICS]), on_floor)
    assert found.side.tolist() == [[2, 2, 2, 1] + [0] * 7, [0] * 6 + [-1, 2, 2, 2, 2]]
    assert found.shift.tolist() == [[0, 0, 3, 2, 1] + [0] * 6, [0] * 5 + [-1, -2, -3, 0, 0, 0]]
    clear = (found.side != 2) | (found.shift != 0)
    assert found.value[clear] == pytest.approx(exact(0)[clear], abs=1000 * backend.epsilon)
    assert found.value[~clear] == pytest.approx(99)
