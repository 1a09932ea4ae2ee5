"""A global search: sample widely, descend by sequential quadratic programming, and check."""
