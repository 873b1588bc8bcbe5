"""How often status is wrong, in simulated Conservation Units whose true status is known."""
