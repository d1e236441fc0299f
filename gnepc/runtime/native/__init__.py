"""The Numba back end's share of the runtime.

`stepper.py` and `jit.py` are pasted like any runtime file. `driver.py` and `scalars.py` go into the module as
text, which `jit.py` compiles on first use; they import Numba, and nothing from gnepc.
"""
