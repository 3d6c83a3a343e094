"""NEWAVE decks. `reader.read_deck` is the way in."""
