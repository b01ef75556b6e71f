"""The contract on a grid: its payoff, its floor, its far field and its dates. These know no stepper."""
