"""Ways to optimize. A strategy proposes a design; only verification reports a probability."""
