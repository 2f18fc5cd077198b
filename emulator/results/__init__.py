"""What a run records: requests, events, statistics and the run folder."""
