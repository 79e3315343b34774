"""`softfly fly --watch`: a flight in the browser, as it happens."""
