"""Fits Merton's model to American quotes by gradient descent, with PyTorch. Run it from the project's root."""

import torch

import jumpgpu as jg

chain = jg.read_chain(
    "examples/acme_chain.csv", spot=100, date="2026-03-02", rate=0.04, dividend_yield=0.01, style="american"
)
mid, spread = torch.tensor(chain.mid), torch.tensor(chain.ask - chain.bid)

# The logarithms keep each size positive. The mean jump is taken to be a fall.
logs = torch.tensor([0.3, 1.0, 0.1, 0.1], dtype=torch.float64).log().requires_grad_()
optimiser = torch.optim.LBFGS([logs], max_iter=30, line_search_fn="strong_wolfe")


def model():
    sigma, intensity, fall, jump_std = logs.exp()
    return jg.Merton(sigma=sigma, intensity=intensity, jump_mean=-fall, jump_std=jump_std)


def loss():
    optimiser.zero_grad()
    misses = (jg.price(chain.option, model(), chain.market).price - mid) / spread
    total = misses.square().mean()
    total.backward()
    return total


optimiser.step(loss)
print(f"sigma, intensity, -jump_mean, jump_std = {logs.exp().detach().numpy().round(3)}")
print(f"root mean square miss: {loss().item() ** 0.5:.2f} spreads")
