"""CSV cases, NEWAVE decks and StochOptFormat."""
