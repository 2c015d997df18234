"""Pages that work offline: for one run, for a comparison of runs, and for a sweep."""
