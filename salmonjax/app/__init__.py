"""The in-season page of `salmonjax app`. It parses and shows; `salmonjax.inseason` computes."""
