"""Matrix completion: the estimator, its input, its solver and the choice of its penalty."""
