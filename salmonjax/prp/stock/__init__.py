"""One stock at a time: its fit, checks and posterior, and the risks that follow from them."""
