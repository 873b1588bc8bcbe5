"""Series beside the escapement and the harvest: indices, in-river counts and two fisheries."""
