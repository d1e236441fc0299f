"""The public functions of the generated module. They run only there, where `GAME` is defined.

Each file lists its public names in `__all__`, and imports `GAME` under `TYPE_CHECKING`.
"""

from gnepc.runtime.game import Game

GAME: Game
