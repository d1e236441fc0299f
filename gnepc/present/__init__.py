"""What people read about a game: `inspect` in a terminal or as LaTeX, and the HTML report.

`sections` and `bounds` fill a `document`, which `terminal`, `latex` and `html` lay out. Its formulas are
syntax trees: the written ones, and those that `formulas` recovers from the intermediate form.
"""
