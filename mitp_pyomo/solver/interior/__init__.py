"""An interior-point method on all the columns of an LP."""
