"""Tables as people save them in, one tidy daily table out."""
