"""The machinery of `ledger`, `slips` and `review`."""
