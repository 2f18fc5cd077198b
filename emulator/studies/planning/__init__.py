"""Finding the least storage that meets a target. To follow it, start with `search.py`."""
