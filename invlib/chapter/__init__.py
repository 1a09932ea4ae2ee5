"""Writing a chapter: ledgers, tables, figures and checks that owe nothing to the solver."""
