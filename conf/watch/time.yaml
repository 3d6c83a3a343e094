defaults:
  - /stopping/time@time
