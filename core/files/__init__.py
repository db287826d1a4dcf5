"""Text and tables from the files that users bring. Libraries decode and split them."""
