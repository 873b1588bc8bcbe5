"""What a fit's reference points rest on: each observation, and each prior."""
