"""The pipeline, in order: load, fit, formulate, optimize, verify."""
