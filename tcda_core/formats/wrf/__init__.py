"""WRF's own files: wrfinput, wrfout, wrfbdy and namelist.input."""
