"""What runs mean: intervals, paired differences and plain summaries."""
