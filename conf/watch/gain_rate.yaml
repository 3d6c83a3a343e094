defaults:
  - /stopping/gain_rate@gain_rate
