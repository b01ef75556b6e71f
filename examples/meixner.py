"""A model of your own: the Meixner process, with scale a, skew b and activity d.

    E[exp(i u L_t)] = (cos(b / 2) / cosh((a u - i b) / 2))^(2 d t)

Its jumps have the density d exp(b y / a) / (y sinh(pi y / a)), so the forward is finite if a + b < pi.
"""

import numpy as np

import jumpgpu as jg


class Meixner(jg.LevyModel):
    a: float = jg.parameter(above=0)
    b: float = jg.parameter(above=-np.pi, below=np.pi)
    d: float = jg.parameter(above=0)

    def characteristic_exponent(self, u):
        return 2 * self.d * (np.log(np.cos(self.b / 2)) - np.log(np.cosh((self.a * u - 1j * self.b) / 2)))

    def levy_density(self, size):
        return self.d * np.exp(self.b * size / self.a) / (size * np.sinh(np.pi * size / self.a))

    def conditions(self):
        return {"a + b < pi": self.a + self.b < np.pi}


if __name__ == "__main__":
    model, market = Meixner(a=0.4, b=-1.5, d=0.35), jg.Market(spot=100, rate=0.05)
    for style in (jg.European, jg.American):
        puts = style("put", strike=[90, 100, 110], expiry=0.5)
        print(style.__name__, jg.price(puts, model, market, greeks=("delta",)))
