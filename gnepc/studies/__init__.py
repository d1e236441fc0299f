"""Monte Carlo studies of the learning methods, and their plots."""
