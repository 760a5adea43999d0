"""Success rates of ambiguity resolution, predicted from the geometry alone."""
