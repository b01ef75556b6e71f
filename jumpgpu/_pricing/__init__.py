"""A call from end to end: plan it, share it out, and gather prices and Greeks."""
