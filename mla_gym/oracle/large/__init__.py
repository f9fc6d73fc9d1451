"""The method for large trees: one price for each request, then diving, local search and branching."""
