"""The PIDE solver. `refinement.solve` is the way in; docs/methods.md explains the scheme."""
