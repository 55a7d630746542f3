"""A folder that holds one whole result, beside whatever else its owner keeps there."""
