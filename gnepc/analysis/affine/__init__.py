"""Constants of games whose gradients or constraints are affine, from their matrices."""
