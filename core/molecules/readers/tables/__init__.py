"""Tables of contacts: lists, maps and chromatin loops."""
