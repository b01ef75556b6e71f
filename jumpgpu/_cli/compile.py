"""The compile command."""

import itertools
from typing import Annotated

import numpy as np
import typer

from .._inputs.contracts import American, Barrier, European
from .._inputs.market import Market
from .._inputs.models import CGMY, Bates, BlackScholes, Heston, Merton
from .._pricing.api import price_quietly
from ..methods import PIDE

_BATCHES = (1, 16)
"""A batch runs across SIMD lanes, in other kernels than a lone problem's."""


def compile(
    device: Annotated[str, typer.Option(help="cpu, cuda or cuda:N.")] = "cpu",
    dtype: Annotated[str, typer.Option(help="float64 or float32.")] = "float64",
) -> None:
    jumps = {"intensity": 0.2, "jump_mean": -0.2, "jump_std": 0.2}
    variance = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "xi": 0.3, "rho": -0.5}
    merton, bates = Merton(sigma=0.2, **jumps), Bates(**variance, **jumps)
    others = BlackScholes(sigma=0.2), CGMY(C=0.5, G=5, M=8, Y=0.5), Heston(**variance)
    routes = [
        *((model, None) for model in others),
        *itertools.product((merton, bates), (None, PIDE(jump_integral="fft"))),
        (merton, PIDE(scheme="crank-nicolson")),
    ]
    options = (
        American("put", strike=100, expiry=0.25),
        Barrier("put", strike=100, expiry=0.25, lower=80),
        European("put", strike=100, expiry=0.25),
    )
    for (model, method), option, batch in itertools.product(routes, options, _BATCHES):
        market = Market(spot=100, rate=np.linspace(0.05, 0.051, batch))
        settings = {"tol": 1e-3, "method": method, "device": device, "compiled": True, "dtype": dtype}
        used = price_quietly(option, model, market, **settings, threads=1).device
    # The strikes of a chain share their matrices, in one more kernel.
    chain = American("put", strike=np.linspace(90, 110, 24), expiry=0.25)
    market = Market(spot=100, rate=0.05, dividends=[(0.1, 1.0)])
    price_quietly(chain, merton, market, **settings | {"method": None})
    print(f"The {dtype} kernels for {used} are compiled.")
