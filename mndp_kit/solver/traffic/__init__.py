"""Flows for a design: the traffic models, and the protocol by which searches reach them."""
