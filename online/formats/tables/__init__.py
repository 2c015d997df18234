"""Lines to typed cells: headers, separators, numbers, units and times."""
