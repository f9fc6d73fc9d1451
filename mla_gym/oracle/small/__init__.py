"""The exact method for small trees: prices for every vertex and moment, and a beam search that they prune."""
