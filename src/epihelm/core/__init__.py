"""The contract between models, policies and objectives, and the loop that steps them."""
