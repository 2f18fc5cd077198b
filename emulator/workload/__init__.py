"""Catalogues, synthetic requests and traces."""

from emulator.workload.catalog import Catalog
from emulator.workload.requests import Block, Requests, Workload

__all__ = ["Block", "Catalog", "Requests", "Workload"]
