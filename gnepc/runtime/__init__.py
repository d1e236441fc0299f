"""The algorithms of the generated module. They do not depend on the game, and import only NumPy.

The generator pastes these files into one namespace, so: import other runtime files only as
`from gnepc.runtime.x import name` at the top of the file (no `as`, no cycles), and give no two
top-level definitions the same name. Only what `gnepc.runtime.api` lists in `__all__` is public.
"""
