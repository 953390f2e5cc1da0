"""Well-mixed agents under a force of infection."""
