"""The one reader of delimited and aligned text."""
