"""Reading places: the lists of sites and users, and the trajectories of users who move."""
