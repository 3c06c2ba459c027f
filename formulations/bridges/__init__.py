"""Bridge repair selection, after Shojaei, Dashti Naserabadi and Taheri Amiri."""
