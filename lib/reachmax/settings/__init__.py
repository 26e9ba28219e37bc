"""Small frozen groups of options. Each flag is declared once, in its group."""
