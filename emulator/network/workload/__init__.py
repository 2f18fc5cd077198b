"""Catalogues, synthetic requests and traces."""

from emulator.network.workload.catalog import Catalog
from emulator.network.workload.requests import Block, Requests, Workload

__all__ = ["Block", "Catalog", "Requests", "Workload"]
