"""WMO BUFR, through ecCodes."""
