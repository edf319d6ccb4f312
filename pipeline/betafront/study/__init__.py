"""What the user states: the schema, its loading, and formulas."""
