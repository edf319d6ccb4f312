"""Responses from formulas, surrogates or a Python function, behind one protocol."""
