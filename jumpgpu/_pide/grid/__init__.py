"""Where the nodes and the time steps lie."""
