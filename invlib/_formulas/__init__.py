"""What every reader of SymPy formulas shares: evaluation, closed forms and typesetting."""
