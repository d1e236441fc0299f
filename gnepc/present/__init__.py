"""What people read about a game: tables in a terminal, LaTeX, and the HTML report.

`sections` and `bounds` fill a `document`, which `terminal` and `pages` lay out. Its formulas are
syntax trees: the written ones, and those that `formulas` recovers from the intermediate form.
"""
