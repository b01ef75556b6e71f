"""The loops: over time, over tiles, and over retries."""
