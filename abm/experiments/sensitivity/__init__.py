"""Which uncertain parameters decide an outcome: the design, the simulations and the estimates."""
