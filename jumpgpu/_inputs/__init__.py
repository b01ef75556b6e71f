"""What a caller writes: contracts, markets and models, checked when made."""
