"""What the samples themselves show of a model's terms, as a person would read it off a plot."""
