"""Design-point searches and sampling. A margin below zero, or undefined, is failure."""
