defaults:
  - /stopping/both_errors@both_errors
