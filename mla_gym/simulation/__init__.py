"""The dynamics, written once for a batch of slots: episodes that run side by side.

Every environment class is a thin layer over `Simulator`.
"""
