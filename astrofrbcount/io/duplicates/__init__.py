"""Find rows that describe the same burst: repeated listings, components and near-duplicates."""
