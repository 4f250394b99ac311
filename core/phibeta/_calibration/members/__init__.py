"""Members that a design format sizes: their situations, their β and their factors."""
