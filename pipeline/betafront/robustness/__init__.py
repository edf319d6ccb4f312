"""How much a response scatters."""
