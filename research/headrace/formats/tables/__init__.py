"""Any table as people save it: files, cells, columns and faults. It knows nothing of water."""
