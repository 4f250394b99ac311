"""What `assess` and `calibrate` return: the results, and their sentences, tables and figures."""
