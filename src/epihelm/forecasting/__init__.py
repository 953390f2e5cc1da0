"""What is happening, and what tends to come next: nowcasts, the reproduction number and quantile forecasts."""
