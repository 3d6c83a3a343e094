defaults:
  - /stopping/interval@interval
