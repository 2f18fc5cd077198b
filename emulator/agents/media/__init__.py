"""The air and the wires: physics, not agents.

A medium takes what a sender hands it, and decides when and whether that arrives. It sees all of
its links at once, as an ideal joint scheduler would, but knows the agents only by address.
"""
