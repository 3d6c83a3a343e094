defaults:
  - /stopping/paired@paired
