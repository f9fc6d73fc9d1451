"""The dynamics, written once for a batch of slots: episodes that run side by side.

Every environment class is a thin layer over `Simulator`.

A step does a fixed amount of work for each slot and vertex, which slows down once the state and the
observations outgrow the processor's cache. Poisson arrivals are drawn for all slots at once. Other arrivals
are drawn slot by slot, and so are all arrivals while some slot replays a trace. A slot stores only its next
request, so memory does not grow with the horizon.
"""
