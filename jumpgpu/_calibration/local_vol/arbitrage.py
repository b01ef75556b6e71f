"""Quotes that no model can meet together.

Over the forward, a call is convex and falling in the strike, and rises with the expiry. So it lies below the convex
hull of the asks of its own expiry and all later ones, and a bid above that hull is an arbitrage.
"""

import numpy as np

from ..._base.arrays import Floats, Ints, Mask


def arbitrages(expiry: Ints, strike: Floats, bid: Floats, ask: Floats, doubt: Floats) -> Mask:
    """Quotes without which there is none: of each three that make one, that with the most `doubt`.

    Strikes and undiscounted prices of calls are over the forward.
    """
    found = np.zeros(len(strike), bool)
    # The last quote is the share itself, a call struck at 0.
    strike, ask, doubt = np.append(strike, 0), np.append(ask, 1), np.append(doubt, -np.inf)
    while True:
        hull, suspects = np.array([len(found)]), []
        for each in np.unique(expiry)[::-1]:
            own = np.flatnonzero((expiry == each) & ~found)
            hull = _lower_hull(np.append(hull, own), strike, ask)
            dear = own[bid[own] > np.interp(strike[own], strike[hull], ask[hull])]
            after = strike[hull].searchsorted(strike[dear])
            before = strike[hull].searchsorted(strike[dear], side="right") - 1
            suspects.append([dear, hull[before], hull[np.minimum(after, len(hull) - 1)]])
        if not (three := np.concatenate(suspects, axis=1)).size:
            return found
        found[three[doubt[three].argmax(axis=0), np.arange(three.shape[1])]] = True


def _lower_hull(index: Ints, x: Floats, y: Floats) -> Ints:
    """Its corners from left to right, as far as it falls."""
    index = index[np.lexsort((y[index], x[index]))]
    index = index[np.diff(np.minimum.accumulate(y[index]), prepend=np.inf) < 0]
    while len(bulges := np.flatnonzero(np.diff(np.diff(y[index]) / np.diff(x[index])) < 0)):
        index = np.delete(index, bulges + 1)
    return index
