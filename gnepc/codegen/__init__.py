"""System → source: the game's own class, its data, and the module around them."""
