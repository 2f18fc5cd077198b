"""Reading all that users write: scenarios, tables, traces, places, graphs and their code."""
