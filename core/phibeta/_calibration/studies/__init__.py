"""Studies as sets of weighted situations: their β and their factors."""
