"""The sketches to use in a pipeline, by the question that they answer."""
