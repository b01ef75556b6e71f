"""What the models are, from the textbook formulas: exponents, jump measures and how far the spot can go."""

import numpy as np
from scipy.special import gamma, k1e, ndtr

from .specs import at

PURE_JUMP = ("VarianceGamma", "CGMY", "NIG")
STOCHASTIC_VARIANCE = ("Heston", "Bates")


def exponent(m, z, time):
    """log E[exp(z L_1)] just after `time`. A local vol counts at its highest, a stochastic one not at all."""
    if m.name == "VarianceGamma":
        down, up = _strip(m)
        return -(np.log(1 - z / up) + np.log(1 - z / down)) / m.nu
    if m.name == "NIG":
        root = np.sqrt(m.alpha - m.beta - z) * np.sqrt(m.alpha + m.beta + z)
        return m.delta * z * (2 * m.beta + z) / (np.sqrt(m.alpha**2 - m.beta**2) + root)
    sigma = np.max(m.vols) if m.name == "LocalVol" else at(m.get("sigma", 0), time)
    if m.name == "CGMY":
        jumps = m.C * (_tempered(m.M, -z, m.Y) + _tempered(m.G, z, m.Y))
    elif m.name == "Kou":
        jumps = at(m.intensity, time) * z * (m.p_up / (m.eta_up - z) - (1 - m.p_up) / (m.eta_down + z))
    elif intensity := at(m.get("intensity", 0), time):
        jumps = intensity * np.expm1(m.jump_mean * z + (m.jump_std * z) ** 2 / 2)
    else:
        jumps = 0
    return (sigma * z) ** 2 / 2 + jumps


def _tempered(decay, z, power):
    log = np.log1p(z / decay)
    if power in (0, 1):
        return (decay + z) * log if power else -log
    return gamma(-power) * decay**power * np.expm1(power * log)


def _strip(m):
    """The powers of the spot between which the jumps have moments."""
    if m.name == "VarianceGamma":
        root = np.sqrt(m.theta**2 + 2 * m.sigma**2 / m.nu)
        return -2 / (m.nu * (root - m.theta)), 2 / (m.nu * (root + m.theta))
    if m.name == "NIG":
        return -m.alpha - m.beta, m.alpha - m.beta
    if m.name == "CGMY":
        return -m.G, m.M
    return (-m.eta_down, m.eta_up) if m.name == "Kou" else (-1e7, 1e7)


def cumulant(m, z, pieces):
    """log E[(spot / forward)^z] at the end of `pieces`, which are (start, end) pairs from time 0."""
    total = sum(
        (end - start) * (exponent(m, z, start) - z * exponent(m, 1.0, start)) for start, end in pieces
    )
    return total + _heston(m, z, pieces[-1][1]) if m.name in STOCHASTIC_VARIANCE else total


def _heston(m, z, time):
    pull = m.kappa - m.rho * m.xi * z
    root = np.sqrt(pull**2 - m.xi**2 * z * (z - 1) + 0j)
    grown = -np.expm1(-root * time) / root
    ratio = 1 + (pull - root) * grown / 2
    value = m.kappa * m.theta / m.xi**2 * ((pull - root) * time - 2 * np.log(ratio))
    value += m.v0 * z * (z - 1) * grown / (2 * ratio)
    if np.iscomplexobj(z):
        return value
    turn = np.abs(root.imag)
    finite = np.where(turn > 0, turn * time / 2 < np.arctan2(turn, -pull), ratio.real > 0)
    return np.where(finite, value.real, np.inf)


def reach(m, pieces, growths, chance):
    """How far the log spot falls, and rises, with at most this chance, by Chernoff's bound.

    `growths` are the logs of the forward over the spot, at its lowest and its highest.
    """
    for edge, growth in zip(_strip(m), growths, strict=True):
        z = np.sign(edge) * np.geomspace(1e-3, 0.98 * abs(edge), 120)
        moment = np.maximum(cumulant(m, z, pieces) + z * growth, 0)
        yield np.nanmin((moment - np.log(chance)) / np.abs(z))


def spread(m, pieces):
    """The width of the log spot's peak: its standard deviation, were it normal."""
    frequencies = np.geomspace(1e-2, 1e7, 120)
    decay = -cumulant(m, 1j * frequencies, pieces).real
    # Rare jumps add to the variance and leave the peak as it is.
    deviation = np.sqrt(2 * np.max(decay / frequencies**2))
    return max(1 / frequencies[np.argmax(np.append(decay[:-1], 1) > 0.5)], deviation / 30)


def jump_masses(m, edges):
    """Jumps a year (for a unit intensity, if there is one) between log sizes `edges`, all of one sign."""
    if "jump_std" in m.fields:
        side = np.sign(edges[0])
        return np.abs(np.diff(ndtr(side * (m.jump_mean - edges) / max(m.jump_std, 1e-12))))
    size, (down, up) = np.sqrt(edges[1:] * edges[:-1]), _strip(m)
    decay = up if edges[0] > 0 else -down
    if m.name == "Kou":
        density = (m.p_up if edges[0] > 0 else 1 - m.p_up) * decay
    elif m.name == "NIG":
        density = m.delta * m.alpha / np.pi * k1e(m.alpha * size) / size
    else:
        density = m.C / size ** (1 + m.Y) if m.name == "CGMY" else 1 / (m.nu * size)
    return density * np.exp(-decay * size) * size * np.diff(np.log(np.abs(edges)))
