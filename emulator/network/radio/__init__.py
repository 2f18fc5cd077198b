"""Radio maths: delivery rules, HARQ and the multi-antenna layer."""
