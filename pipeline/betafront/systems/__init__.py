"""System reliability by the matrix-based method (Nguyen, Song and Paulino, 2010)."""
