"""Average derivatives and sliced inverse regression."""
