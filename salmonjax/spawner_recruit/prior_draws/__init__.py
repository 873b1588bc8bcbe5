"""What the priors of the state-space model imply, before the data have any say."""
