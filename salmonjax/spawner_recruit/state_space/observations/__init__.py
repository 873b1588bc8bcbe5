"""The observation parts. Each gives its log density, its pointwise terms and its predictions."""
