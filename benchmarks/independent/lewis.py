"""Europeans by Lewis's integral, on a path that is bent toward where the integrand dies."""

import numpy as np

from . import laws


def suits(terms):
    cash = any(cash and (part or not terms.escrowed) for cash, part in terms.dividends.values())
    mixed = terms.escrowed and any(part for _, part in terms.dividends.values())
    events = terms.american or terms.exercise_dates or terms.barriers
    return not (cash or mixed or events or terms.model.name == "LocalVol")


def price(terms, allowed):
    """Prices and their errors, as (strikes, spots)."""
    discount = np.exp(-terms.integral(terms.rate, terms.expiry))
    kept = np.prod([1 - part for _, part in terms.dividends.values()])
    forwards = (terms.spots - terms.escrow(0, 0)) * kept / discount
    forwards *= np.exp(-terms.integral(terms.dividend_yield, terms.expiry))
    prices = errors = 0
    for count, signs, strikes in terms.legs:
        signs, strikes = signs[:, 0], strikes[:, 0]
        found = [_integral(terms, k, allowed / 100) for k in np.log(forwards / strikes).ravel()]
        value, error = np.transpose(found).reshape(2, len(strikes), -1)
        if terms.digital:
            prices, errors = (signs < 0) + signs * value, error
        else:
            prices = prices + count * (np.where(signs > 0, forwards, strikes) - strikes * value)
            errors = errors + abs(count) * strikes * error
    return discount * prices, discount * errors


def _integral(terms, moneyness, allowed):
    """The chance of ending above the strike, for a digital; else the mean of min(spot / strike, 1)."""
    model = terms.model
    drift = -sum((end - start) * laws.exponent(model, 1.0, start) for start, end in terms.pieces)
    straight = model.get("jump_std") is not None or model.name in laws.STOCHASTIC_VARIANCE
    angle = 0 if straight else np.copysign(np.pi / 8, moneyness + drift)

    def integrand(y):
        z = 0.5 + 0.4j * (np.sinh(y + 1j * angle) - 1j * np.sin(angle))
        weight = 0.4 / np.pi * np.cosh(y + 1j * angle) / (z if terms.digital else z * (1 - z))
        return weight * np.exp(z * moneyness + laws.cumulant(model, z, terms.pieces))

    y, step = np.linspace(0, 40, 401, retstep=True)
    values = integrand(y)
    count = min(np.flatnonzero(~(np.abs(values) < allowed / 100)).max(initial=0) + 3, 400)
    total, changes = step * (values[: count + 1].real.sum() - values[0].real / 2), [np.inf]
    tail = 10 * np.abs(values[count]) + 1e-14 * np.abs(values[:count]).sum()
    while count < 1 << 16 and not max(changes[-2:]) < allowed:
        finer = total / 2 + step / 2 * integrand(step * (np.arange(count) + 0.5)).real.sum()
        changes.append(abs(finer - total))
        total, step, count = finer, step / 2, 2 * count
    return total, 2 * max(changes[-2:]) + tail + 1e-11
