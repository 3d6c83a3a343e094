defaults:
  - /stopping/prices@prices
