"""The intermediate form that every stage shares, and the calculus on it.

An expression is a small SymPy formula that stands for one number on each row of a table (a `Space`).
Its symbols are `Atom`s: an `Array` read through an `Index`. An array is a leaf (a variable, a parameter,
a random symbol, fixed numbers) or a `Formula`: another such expression, summed into the array's rows.
SymPy therefore works once for each family, whatever the family's size.
"""
