"""Many load histories at once, in bounded memory, on every device there is."""
