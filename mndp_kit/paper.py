"""The tables of Liu and Chen (2016), beside our own runs."""

from mndp_kit.studies.paper import published, reproduce_table, stopped_early

__all__ = ["published", "reproduce_table", "stopped_early"]
