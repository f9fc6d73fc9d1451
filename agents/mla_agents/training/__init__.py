"""Training runs that repeat, keep their best agent, and resume."""
