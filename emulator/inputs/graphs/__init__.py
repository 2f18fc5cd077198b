"""Reading the graph of the backhaul."""
