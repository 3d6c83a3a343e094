defaults:
  - /stopping/gap@gap
