"""The likelihood of each kind of data: one `Dataset` a module, which the one fit can sum."""
