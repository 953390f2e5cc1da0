"""Well-mixed agents with contacts."""
