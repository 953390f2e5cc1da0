"""Charts and the offline HTML report, drawn from stored results alone."""
