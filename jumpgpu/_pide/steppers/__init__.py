"""The time schemes. These know of the contract only what the claim tabulates."""
