"""Results as files and on the terminal."""
