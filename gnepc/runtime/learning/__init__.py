"""Online learning: `loop.learn` keeps the books between chunks of iterations, which a `Stepper` takes."""
