"""The dynamics, written once for a batch of slots. Every environment class is a front for `Simulator`."""
