"""Many-objective optimisation for expensive simulations."""
