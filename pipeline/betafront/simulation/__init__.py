"""Running an expensive simulator: where to run it, how, and what is kept."""
