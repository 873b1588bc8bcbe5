"""The parts of a recruitment model that both estimators share."""
