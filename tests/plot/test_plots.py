import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import jumpgpu as jg

CHAIN = Path(__file__).parents[2] / "examples" / "index_cboe.csv"
MODEL, MARKET = jg.BlackScholes(sigma=0.2), jg.Market(spot=100, rate=0.05)


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def test_importing_loads_neither_matplotlib_nor_polars():
    code = "import sys, jumpgpu.plot; sys.exit(bool({'matplotlib', 'polars', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_smile_shows_bid_ask_and_model_for_each_expiry():
    chain = jg.read_chain(CHAIN).out_of_the_money()
    figure = jg.plot.smile(chain, MODEL, figure=Figure())
    assert [axes.get_title() for axes in figure.axes[::2]] == ["46 days", "200 days", "382 days"]
    np.testing.assert_allclose(line(figure.axes[4], "BlackScholes").get_ydata(), 20, atol=0.01)
    first = chain.select(chain.option.expiry < 0.2)
    vols = jg.implied_vol([first.bid, first.ask], first.option, first.market).vol
    np.testing.assert_allclose(line(figure.axes[0], "bid and ask").get_ydata(), 100 * vols.ravel())


def test_a_calibration_brings_its_own_model():
    option = jg.European("put", strike=[110, 90, 100], expiry=1)
    fit = jg.calibrate(jg.BlackScholes, option, MARKET, jg.price(option, MODEL, MARKET, tol=1e-10).price)
    drawn = line(jg.plot.smile(fit, figure=Figure()).axes[0], "BlackScholes")
    np.testing.assert_allclose(drawn.get_xydata(), [[90, 20], [100, 20], [110, 20]])


def test_another_model_is_drawn_against_several_quotes_of_one_option():
    fit = jg.calibrate(jg.BlackScholes, jg.European("put", strike=100, expiry=1), MARKET, [5, 5.1])
    drawn = line(jg.plot.smile(fit, MODEL, figure=Figure()).axes[0], "BlackScholes")
    np.testing.assert_allclose(drawn.get_xydata(), [[100, 20], [100, 20]], atol=0.01)


def test_a_smile_refuses_a_batch_of_models():
    with pytest.raises(jg.InputError, match="one price for each quote"):
        jg.plot.smile(jg.read_chain(CHAIN), jg.BlackScholes(sigma=[[0.1], [0.2]]), figure=Figure())


def test_a_figure_that_is_in_use_is_refused_and_left_alone():
    axes = Figure(figsize=(2, 2)).add_subplot()
    for figure in (axes, axes.figure, "smile.png"):
        with pytest.raises(jg.InputError, match="figure must be a matplotlib Figure with no axes"):
            jg.plot.smile(jg.read_chain(CHAIN), figure=figure)
    assert axes.figure.get_size_inches().tolist() == [2, 2]


def test_a_custom_payoff_is_not_called_a_put():
    straddles = jg.Custom(payoff=lambda spot, strike: abs(spot - strike), strike=[90, 100], expiry=1)
    figure = jg.plot.greeks(straddles, MODEL, MARKET, greeks=(), figure=Figure(), tol=1e-3)
    assert figure.get_suptitle() == "Custom options under BlackScholes"


def test_greeks_have_a_panel_each_and_a_line_for_each_case():
    option = jg.European([["call"], ["put"]], strike=[90, 100, 110], expiry=1)
    figure = jg.plot.greeks(option, MODEL, MARKET, greeks=("delta",), figure=Figure())
    assert [axes.get_ylabel() for axes in figure.axes] == ["price", "delta"]
    calls, puts = (line(figure.axes[1], kind).get_ydata() for kind in ("call", "put"))
    np.testing.assert_allclose(calls - puts, 1, atol=1e-5)


def test_the_boundary_rises_from_near_the_perpetual_one_to_the_strike():
    figure = jg.plot.exercise_boundary(
        jg.American("put", strike=100, expiry=30), MODEL, MARKET, figure=Figure()
    )
    times, spots = figure.axes[0].lines[0].get_data()
    assert (times[0], times[-1]) == (0, 30)
    assert spots[[0, -1]] == pytest.approx([100 * 0.1 / (0.1 + 0.04), 100], rel=0.015)


def test_the_boundary_ignores_spots_and_runs_in_order_of_time():
    put, market = jg.American("put", strike=100, expiry=1), jg.Market(spot=[90, 100], rate=0.05)
    figure = jg.plot.exercise_boundary(put, MODEL, market, spots=[80], times=[0.5, 0, 0.2], figure=Figure())
    times, spots = figure.axes[0].lines[0].get_data()
    assert times.tolist() == [0, 0.2, 0.5]
    assert (np.diff(spots) > 0).all()


@pytest.mark.parametrize(("kind", "notes"), [("call", ["never exercised early"]), ("put", [])])
def test_a_boundary_that_is_never_reached_says_so(kind, notes):
    option = jg.American(kind, strike=100, expiry=1)
    for times in ([0.5], [0.5, 1]):
        figure = jg.plot.exercise_boundary(option, MODEL, MARKET, times=times, figure=Figure())
        assert [text.get_text() for text in figure.axes[0].texts] == notes


def test_only_the_plots_are_public():
    assert [name for name in dir(jg.plot) if not name.startswith("_")] == jg.plot.__all__


@pytest.mark.parametrize(
    ("draw", "option", "message"),
    [
        (jg.plot.greeks, jg.European("put", strike=100, expiry=1), "several values.* only one$"),
        (jg.plot.greeks, jg.European("put", strike=[90, 100], expiry=[1, 2]), "only one for each expiry"),
        (
            jg.plot.greeks,
            jg.European("put", strike=[[90], [100]], expiry=np.arange(1, 13)),
            "values of expiry",
        ),
        (jg.plot.exercise_boundary, jg.European("put", strike=100, expiry=1), "American or Bermudan"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, option, message):
    with pytest.raises(jg.InputError, match=message):
        draw(option, MODEL, MARKET, figure=Figure())


def test_exercise_on_a_single_date_is_a_bar_and_nothing_else_is_in_the_legend():
    market = jg.Market(spot=100, rate=0.05, dividends=[(0.8, 3)])
    call = jg.American("call", strike=100, expiry=1)
    (axes,) = jg.plot.exercise_boundary(call, MODEL, market, tol=1e-3, figure=Figure()).axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["strike", "exercise on this date"]
    (bars,) = axes.collections
    assert [(bar[0, 0], bar[1, 1]) for bar in bars.get_segments()] == [
        (t, axes.get_ylim()[1]) for t in (0.8, 1)
    ]


@pytest.mark.parametrize(
    ("expiries", "words"),
    [([1 / 12, 10 / 365, 2], ["1 month", "10 days", "2 years"]), ([0.2, 0.2001], [0.2, 0.2001])],
)
def test_a_legend_tells_expiries_apart_in_plain_words(expiries, words):
    option = jg.European("put", strike=[[90], [100]], expiry=expiries)
    figure = jg.plot.greeks(option, MODEL, MARKET, greeks=(), figure=Figure())
    assert [line.get_label() for line in figure.axes[0].lines] == [f"expiry {x}" for x in words]


def test_a_notebook_that_shows_a_figure_closes_it_and_so_shows_it_once(monkeypatch):
    pyplot.switch_backend("agg")
    figure = jg.plot.greeks(jg.European("put", strike=[90, 100], expiry=1), MODEL, MARKET, greeks=())
    figure._repr_mimebundle_()
    assert pyplot.fignum_exists(figure.number)
    monkeypatch.setattr(pyplot, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not pyplot.fignum_exists(figure.number)


@pytest.mark.filterwarnings("error")
def test_progress_in_a_notebook_is_plain_text(monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    option = jg.European("put", strike=[90, 100], expiry=1)
    jg.calibrate(
        jg.BlackScholes, option, MARKET, jg.price(option, MODEL, MARKET, progress=True).price, progress=True
    )
    assert "\rPricing 100%\nFitting BlackScholes: start 1" in capsys.readouterr().err
