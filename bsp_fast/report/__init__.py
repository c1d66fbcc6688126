"""Results as words, tables, plots and HTML."""
