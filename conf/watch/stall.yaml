defaults:
  - /stopping/stall@stall
