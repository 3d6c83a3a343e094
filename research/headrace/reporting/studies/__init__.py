"""The report of each study in experiments/: a module of that name with TITLE, INTRODUCTION and
SECTIONS. Findings are computed from the runs, so they hold for any case and size."""
