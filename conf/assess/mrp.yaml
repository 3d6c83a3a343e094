# The gap measured on each of LBE's trees, with the cuts as a control variate.
method: mrp
