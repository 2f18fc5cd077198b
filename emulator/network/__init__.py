"""A scenario, built: its sites and users, its radio, and its requests."""
